"""Error curves against Jτ: the paper's figures, and those of other sequences."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qddlab.errors import InputError, suggestion
from qddlab.figures.style import (
    AXIS_STYLES,
    TAU_LABEL,
    legend_above,
    legend_beside,
    new_axes,
    panels,
    plain,
    plot_mean,
    series_styles,
)
from qddlab.tables.averages import mean_curves, measure_columns, seed_mean

_X_LABELS = {"log10_Jtau": TAU_LABEL, "log10_JT": r"$\log_{10} JT$"}


def draw_single_axis(figure: Figure, curves: pd.DataFrame, slopes: pd.DataFrame) -> None:
    """E_x, E_y and E_z for one N2: a panel for each N1, with each fit's window and order."""
    cells = seed_mean(curves, ["N1", "N2", "log10_Jtau"]).groupby(["N1", "N2"])
    axes = panels(figure, len(cells), 5, 1.9 if len(cells) > 1 else 2.3, sharex=True, sharey=True)
    fits = slopes.set_index(["N1", "N2", "measure"])
    for ax, ((n1, n2), means) in zip(axes, cells, strict=True):
        ax.set_title(f"$N_1 = {n1}$, $N_2 = {n2}$", pad=3)
        for place, axis in enumerate("xyz"):
            style, fit = AXIS_STYLES[axis], fits.loc[n1, n2, axis]
            plot_mean(ax, means, "log10_Jtau", axis, label=f"$E_{axis}$", **style)
            corner = (0.97, 0.23 - 0.1 * place)
            ax.text(
                *corner,
                _order_text(axis, fit),
                transform=ax.transAxes,
                ha="right",
                size=8,
                color=style["color"],
            )
        _mark_windows(
            ax, [(fits.loc[(n1, n2, a), "fit_max"], AXIS_STYLES[a]["color"]) for a in "xyz"]
        )
    axes[0].plot([], [], color="0.5", lw=0.8, label="end of fit")
    figure.supxlabel(TAU_LABEL, size=9)
    figure.supylabel(r"$\log_{10} E_\mu$", size=9)
    legend_above(figure, axes[0])


def draw_distance(figure: Figure, curves: pd.DataFrame, slopes: pd.DataFrame) -> None:
    """D for one N2: a line for each N1."""
    cells = seed_mean(curves, ["N1", "N2", "log10_Jtau"]).groupby(["N1", "N2"])
    (ax,) = panels(figure, 1, 1, 2.2)
    fits = slopes.set_index(["N1", "N2", "measure"])
    ends = []
    for style, ((n1, n2), means) in zip(series_styles(len(cells)), cells, strict=True):
        fit = fits.loc[n1, n2, "D"]
        plot_mean(
            ax, means, "log10_Jtau", "D", label=f"$N_1 = {n1}$, {_order_text('D', fit)}", **style
        )
        ends.append((fit["fit_max"], style["color"]))
        ax.set_title(f"$N_2 = {n2}$", pad=3)
    _mark_windows(ax, ends)
    ax.set(xlabel=TAU_LABEL, ylabel=r"$\log_{10} D$")
    legend_above(figure, ax)


def draw_intermediate(figure: Figure, errors: pd.DataFrame) -> None:
    """The errors before each outer pulse for one N2: a panel for each N1."""
    # An even N2 has no closing pulse, so its last two points are the same.
    shown = errors[errors["j"] <= errors["N2"] + 1 + errors["N2"] % 2]
    cells = seed_mean(shown, ["N1", "N2", "j"]).groupby(["N1", "N2"])
    axes = panels(figure, len(cells), 3, 1.7 if len(cells) > 1 else 2.3, sharex=True, sharey=True)
    for ax, ((n1, n2), means) in zip(axes, cells, strict=True):
        ax.set_title(f"$N_1 = {n1}$, $N_2 = {n2}$", pad=3)
        for axis in "xyz":
            plot_mean(ax, means, "j", axis, label=f"$E_{axis}^{{(j)}}$", **AXIS_STYLES[axis])
        ax.xaxis.set_major_locator(MaxNLocator(9, integer=True))
    figure.supxlabel(f"$j$   (at {TAU_LABEL}$\\, = {errors['log10_Jtau'].iloc[0]:g}$)", size=9)
    figure.supylabel(r"$\log_{10} E_\mu^{(j)}$", size=9)
    legend_above(figure, axes[0])


def plot_curves(
    curves: pd.DataFrame,
    ax: Axes | None = None,
    *,
    measure: str | None = None,
    x: str = "log10_Jtau",
    by: Iterable[str] | None = None,
) -> Axes:
    """Draw a table of curves, as `fit_slopes` takes them, and return the axes.

    One curve shows all its measures. Several show one `measure` each: "D", or else "x", "y" or "z".
    Points are means over seeds or baths, with bars of one standard error.
    """
    found, measures = mean_curves(curves, by, x), list(measure_columns(curves))
    if measure is not None and measure not in measures:
        raise InputError(f"the measure {measure!r} is unknown; {suggestion(measure, measures)}")
    ax = ax or new_axes()
    if len(found) == 1 and measure is None:
        ((labels, means),) = found
        for own, style in zip(measures, series_styles(len(measures)), strict=True):
            plot_mean(ax, means, x, own, label=f"${_symbol(own)}$", **AXIS_STYLES.get(own, style))
        ax.set(ylabel=r"$\log_{10}$ error", title=_curve_name(labels))
    else:
        shown = measure or measures[-1]
        for (labels, means), style in zip(found, series_styles(len(found)), strict=True):
            plot_mean(ax, means, x, shown, label=_curve_name(labels), **style)
        ax.set_ylabel(rf"$\log_{{10}} {_symbol(shown)}$")
    ax.set_xlabel(_X_LABELS.get(x, plain(x)))
    legend_beside(ax)
    return ax


def draw_comparison(figure: Figure, curves: pd.DataFrame) -> None:
    """Named sequences at equal shortest interval (top row) and at equal total time (bottom row)."""
    measures = list(measure_columns(curves))
    measures = measures if len(measures) == 4 else ["D"]
    axes = panels(figure, 2 * len(measures), 4, 2.0 if len(measures) > 1 else 2.5)
    timings = [("tau", "log10_Jtau", r"equal $\tau$"), ("T", "log10_JT", "equal $T$")]
    for ax, ((equal, x, title), measure) in zip(axes, product(timings, measures), strict=True):
        plot_curves(curves[curves["equal"] == equal], ax, measure=measure, x=x, by=["sequence"])
        ax.set_title(title)
        ax.legend([], []).remove()
    legend_above(figure, axes[-1])


def _symbol(measure: str) -> str:
    return "D" if measure == "D" else f"E_{{{measure}}}"


def _curve_name(labels: dict[str, Any]) -> str:
    words = [
        str(value) if key == "sequence" else f"{key} = {value}" for key, value in labels.items()
    ]
    return plain(", ".join(words))


def _mark_windows(ax: Axes, ends: list[tuple[float, Any]]) -> None:
    """A vertical line at the end of each fit. Where several coincide, their colours alternate."""
    for end in {end for end, _ in ends if pd.notna(end)}:
        colors = [color for own, color in ends if own == end]
        for place, color in enumerate(colors):
            dashes = (5 * place, (5, 5 * (len(colors) - 1))) if len(colors) > 1 else "-"
            ax.axvline(end, color=color, lw=0.6, linestyle=dashes, alpha=0.7, zorder=1)


def _order_text(measure: str, fit: pd.Series) -> str:
    if pd.notna(fit["order"]):
        return f"$n_{measure} = {int(fit['order'])}$"
    return f"${measure}$: " + {"floor": "floor", "vanishing": "zero"}.get(
        fit["status"].partition(":")[0], "no fit"
    )
