"""What Quiroz and Lidar state about the orders. For comparison only: nothing measured uses it."""


def qdd_orders(n1: int, n2: int) -> dict[str, int]:
    """The paper's formulas for n_x, n_y, n_z and n_D."""
    n_y = n1 + 1 + n2 % 2 if n1 % 2 else max(n1 + n2 % 2, n2) + 1
    n_z = min(n2 + 1, 2 * n1 + 2) if n1 % 2 else n2 + 1
    return {"x": n1 + 1, "y": n_y, "z": n_z, "D": min(n1 + 1, n_y, n_z)}


def nudd_conjecture(orders: list[int]) -> int:
    """The paper's guess at the overall order of nested UDD."""
    return min(orders) + 1
