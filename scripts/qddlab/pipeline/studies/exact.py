"""The exact orders of QDD beside the paper's formulas. Nothing is simulated."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from qddlab.analysis import paper
from qddlab.exact.orders import exact_orders, with_distance
from qddlab.pipeline.cache.computations import Computation
from qddlab.pipeline.cache.fingerprint import source_digest
from qddlab.pipeline.config.sections import Section
from qddlab.pipeline.config.values import (
    Order,
)
from qddlab.pipeline.studies.base import Study, Tables
from qddlab.sequences.families import qdd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ExactSection(Section):
    enabled: bool = False
    max_order: Order = 48


class Exact(Study):
    name = "exact"
    section_type = ExactSection
    data = ()
    tables = ("orders.csv", "summary.txt")
    figures = ("orders",)

    def settings(self) -> dict[str, Any]:
        return self.own_settings() | {"dpi": self.config.figures.dpi}

    def make_computations(self) -> list[Computation]:
        top = self.section.max_order
        return [
            Computation(
                partial(exact_table, n1, top),
                description={"N1": n1, "max_order": top, "source": source_digest()},
                labels={"N1": n1},
            )
            for n1 in range(1, top + 1)
        ]

    def tabulate(self, orders: pd.DataFrame) -> Tables:
        agree, top = (orders["exact"] == orders["paper"]).sum(), self.section.max_order
        summary = f"{agree} of {len(orders)} exact orders up to N = {top} agree with the paper.\n"
        return {"orders.csv": orders, "summary.txt": summary}

    def draw_orders(self, figure: "Figure", orders: pd.DataFrame) -> None:
        from qddlab.figures.maps import draw_orders

        draw_orders(figure, orders, "exact")


def exact_table(n1: int, highest_n2: int) -> pd.DataFrame:
    """Exact orders beside the paper's formulas, for one inner order."""
    rows = []
    for n2 in range(1, highest_n2 + 1):
        exact, claimed = with_distance(exact_orders(qdd(n1, n2))), paper.qdd_orders(n1, n2)
        rows += [(n2, measure, order, claimed[measure]) for measure, order in exact.items()]
    return pd.DataFrame(rows, columns=["N2", "measure", "exact", "paper"])
