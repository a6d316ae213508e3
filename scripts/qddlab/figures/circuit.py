"""A circuit's schedule, and where its error sits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qddlab.figures.style import PAGE_WIDTH

_GATE_COLORS = {
    "x": "#D55E00",
    "one qubit": "0.45",
    "two qubits": "#56B4E9",
    "measure, reset": "0.8",
}
_CAUSE_COLORS = ("#009E73", "#332288", "#CC79A7")
_INCHES_PER_ROW = 0.14


def draw_budget(
    figure: Figure, gates: pd.DataFrame, budget: pd.DataFrame, causes: Sequence[str]
) -> None:
    """Each qubit has a row, followed by those of its edges to higher qubits."""
    rows = budget.sort_values(["qubit", "other"], na_position="first", ignore_index=True)
    figure.set_size_inches(PAGE_WIDTH, 1.4 + _INCHES_PER_ROW * len(rows))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[5, 2])
    for place, row in enumerate(rows.itertuples()):
        if row.kind == "qubit":
            _draw_wire(left, gates[gates["qubit"] == row.qubit], place)
    names = [
        f"{r.qubit}" if r.kind == "qubit" else f"{r.qubit}–{r.other}" for r in rows.itertuples()
    ]
    left.set(yticks=range(len(rows)), yticklabels=names, ylim=(len(rows), -1), xlim=(0, None))
    left.set(xlabel="time (µs)", ylabel="qubit or edge")
    left.tick_params(axis="y", labelsize=6)
    handles = [Patch(color=color, label=kind) for kind, color in _GATE_COLORS.items()]

    ends = np.zeros(len(rows))
    for cause, color in zip(causes, _CAUSE_COLORS, strict=True):
        bars = right.barh(range(len(rows)), rows[cause], left=ends, color=color, label=cause)
        handles.append(bars)
        ends = ends + rows[cause].to_numpy()
    right.set(xlabel="error", xlim=(0, 1.05 * ends.max(initial=1e-12)))
    right.set_title(f"in all {ends.sum():.2g}; T1 adds {rows['T1_floor'].sum():.2g}")
    right.ticklabel_format(axis="x", scilimits=(-2, 2))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), columnspacing=1)


def _draw_wire(ax: Axes, gates: pd.DataFrame, place: int) -> None:
    ax.axhline(place, color="0.85", lw=0.5, zorder=0)
    kinds = np.select(
        [gates["name"] == "x", gates["name"].str.match("measure|reset"), gates["qubits"] > 1],
        ["x", "measure, reset", "two qubits"],
        "one qubit",
    )
    spans = 1e6 * np.column_stack([gates["start"], gates["end"] - gates["start"]])
    ax.broken_barh(
        spans.tolist(), (place - 0.4, 0.8), color=[_GATE_COLORS[k] for k in kinds], lw=0.3
    )
