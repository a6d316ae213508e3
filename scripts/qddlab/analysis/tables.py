"""The QDD slope table, the paper's Tables I and II made from it, and its summary."""

import textwrap
from collections.abc import Callable
from dataclasses import asdict

import pandas as pd

from qddlab.analysis import paper
from qddlab.analysis.fits import FitRule, fit_slopes
from qddlab.tables.markup import markdown_table

TABLES = {"I": ("x", "y", "z"), "II": ("D",)}
_LEGEND = (
    "Measured slopes, rounded. Where the paper's formula differs it follows in brackets; "
    "a dash marks an error that has no order (see slopes.csv)."
)


def slope_table(curves: pd.DataFrame, rule: FitRule, ideal_pulses: bool = True) -> pd.DataFrame:
    """One row for each (N1, N2, measure), fitted to the mean over seeds."""
    fits = fit_slopes(curves, **asdict(rule), ideal_pulses=ideal_pulses).drop(columns="sequence")
    claimed = [paper.qdd_orders(row.N1, row.N2)[row.measure] for row in fits.itertuples()]
    fits.insert(fits.columns.get_loc("exact"), "paper", claimed)
    return fits


def summary(slopes: pd.DataFrame) -> str:
    """Each kind of exception on a line, then the count of orders that agree with the paper."""
    lines = []
    for kind, rows in slopes.groupby(slopes["status"].str.partition(":")[0]):
        if kind != "ok":
            first = rows.iloc[0]
            lines.append(
                f"{len(rows)} like ({first.N1},{first.N2}) {first.measure}, {first.status}"
            )
    agree = int((slopes["order"] == slopes["paper"]).sum())
    return "\n".join([*lines, f"{agree} of {len(slopes)} orders agree with the paper."]) + "\n"


def order_cell(order: object, expected: object, bold: Callable[[str], str], dash: str) -> str:
    if pd.isna(order):
        return dash
    return str(order) if order == expected else bold(f"{order} ({expected})")


def _grid(
    slopes: pd.DataFrame, measure: str, bold: Callable[[str], str], dash: str
) -> list[list[str]]:
    """Rows by N1, columns by N2, each with its label first."""
    own = slopes[slopes["measure"] == measure].sort_values(["N1", "N2"])
    rows = [["", *map(str, own["N2"].unique())]]
    for n1, row in own.groupby("N1"):
        pairs = zip(row["order"], row["paper"], strict=True)
        rows.append([str(n1), *(order_cell(*pair, bold, dash) for pair in pairs)])
    return rows


def markdown(slopes: pd.DataFrame, number: str) -> str:
    parts = [f"# Table {number}\n\n{textwrap.fill(_LEGEND, 60)}\n"]
    for measure in TABLES[number]:
        rows = _grid(slopes, measure, "**{}**".format, "–")
        rows[0][0] = "N1 \\ N2"
        parts.append(f"## n_{measure}\n\n{markdown_table(rows)}")
    return "\n".join(parts)


def latex(slopes: pd.DataFrame, number: str) -> str:
    """A `table*` that needs no package."""
    lines = [r"\begin{table*}", r"\centering"]
    for measure in TABLES[number]:
        head, *body = _grid(slopes, measure, r"\textbf{{{}}}".format, "--")
        head[0] = r"$N_1 \backslash N_2$"
        lines += [
            *([r"\scriptsize\setlength{\tabcolsep}{2.5pt}"] if len(head) > 16 else []),
            rf"\begin{{tabular}}{{c|{'c' * (len(head) - 1)}}}",
            rf"\multicolumn{{{len(head)}}}{{c}}{{$n_{measure}$}} \\ \hline",
            " & ".join(head) + r" \\ \hline",
            *(" & ".join(row) + r" \\" for row in body),
            r"\end{tabular}\par\medskip",
        ]
    return "\n".join([*lines, rf"\caption{{{_LEGEND}}}", r"\end{table*}", ""])
