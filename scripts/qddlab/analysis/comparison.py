"""Order tables of named sequences, and the test of the paper's conjecture on NUDD."""

import textwrap
from collections.abc import Mapping
from itertools import product

import pandas as pd

from qddlab.analysis import paper
from qddlab.analysis.fits import FitRule, fit_orders, fit_table
from qddlab.analysis.tables import order_cell
from qddlab.exact.orders import exact_orders
from qddlab.sequences.families import nudd
from qddlab.sequences.sequence import Sequence
from qddlab.tables.averages import seed_mean
from qddlab.tables.markup import markdown_escape, markdown_table

NUDD_PULSES = ("ZI", "XI", "IZ", "IX")


def order_table(
    curves: pd.DataFrame,
    sequences: Mapping[str, Sequence],
    rule: FitRule,
    ideal_pulses: bool = True,
) -> pd.DataFrame:
    """One row for each (sequence, measure), fitted to the mean over seeds."""
    means = seed_mean(curves, ["sequence", "log10_Jtau"])
    rows = []
    for name, sequence in sequences.items():
        about = {"sequence": name, "pulses": sequence.pulse_count, "duration": sequence.duration}
        fits = fit_orders(
            means[means["sequence"] == name], exact_orders(sequence), rule, ideal_pulses
        )
        rows += [about | fit for fit in fits]
    return fit_table(rows, ["sequence", "pulses", "duration"], ["exact"])


def order_markdown(orders: pd.DataFrame) -> str:
    rows = [["sequence", "pulses", "T / τ", *(f"n_{m}" for m in orders["measure"].unique())]]
    for name, own in orders.groupby("sequence", sort=False):
        about = [
            markdown_escape(name),
            str(own["pulses"].iloc[0]),
            f"{own['duration'].iloc[0]:.4g}",
        ]
        cells = [
            "floor"
            if status.startswith("floor")
            else order_cell(order, exact, "**{}**".format, "–")
            for order, exact, status in zip(own["order"], own["exact"], own["status"], strict=True)
        ]
        rows.append(about + cells)
    legend = (
        "Measured orders. Where the exact order (generic bath, ideal pulses) differs it follows in "
        "brackets; a dash marks an error that has no order (see orders.csv)."
    )
    return f"{textwrap.fill(legend, 60)}\n\n{markdown_table(rows)}"


def two_qubit_nudd(orders: list[int]) -> Sequence:
    return nudd(zip(orders, NUDD_PULSES, strict=True))


def conjecture_table(max_order: int) -> pd.DataFrame:
    """The exact order of all 15 errors of two-qubit NUDD, for every choice of the four orders."""
    rows = []
    for orders in map(list, product(range(1, max_order + 1), repeat=len(NUDD_PULSES))):
        exact = exact_orders(two_qubit_nudd(orders))
        rows.append(
            {f"N{level}": order for level, order in enumerate(orders, start=1)}
            | {f"n_{axis}": order for axis, order in exact.items()}
            | {"overall": min(exact.values()), "conjecture": paper.nudd_conjecture(orders)}
        )
    return pd.DataFrame(rows)


def conjecture_summary(table: pd.DataFrame, simulated: pd.DataFrame) -> str:
    holds, confirmed = table["overall"] == table["conjecture"], simulated["status"] == "ok"
    return (
        f"NUDD: the overall order is min(N_j) + 1 in {holds.sum()} of {len(table)} cases; "
        f"{confirmed.sum()} of {len(simulated)} simulated slopes equal the exact order.\n"
    )
