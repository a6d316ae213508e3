"""Order tables of named sequences, and the test of the paper's conjecture on NUDD."""

import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from itertools import product

import pandas as pd

from qddlab.analysis import paper
from qddlab.analysis.fits import FitRule, fit_slopes
from qddlab.analysis.tables import order_cell
from qddlab.exact.orders import exact_orders
from qddlab.sequences.families import nudd
from qddlab.sequences.sequence import Sequence
from qddlab.tables.markup import markdown_escape, markdown_table

NUDD_PULSES = ("ZI", "XI", "IZ", "IX")


def order_table(
    curves: pd.DataFrame,
    sequences: Mapping[str, Sequence],
    rule: FitRule,
    ideal_pulses: bool = True,
) -> pd.DataFrame:
    """One row for each (sequence, measure), fitted to the mean over seeds."""
    fits = fit_slopes(curves, sequences, by=["sequence"], **asdict(rule), ideal_pulses=ideal_pulses)
    fits.insert(1, "pulses", [sequences[name].pulse_count for name in fits["sequence"]])
    fits.insert(2, "duration", [sequences[name].duration for name in fits["sequence"]])
    return fits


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
