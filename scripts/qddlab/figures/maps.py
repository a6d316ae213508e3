"""Heat maps over (N1, N2)."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from qddlab.figures.style import PAGE_WIDTH, legend_above, panels, series_styles

_MOST_ANNOTATED = 24
_MARK = "#E8202A"
_SYMBOLS = {
    "flip_error": r"\epsilon",
    "tilt": r"\theta",
    "flip_noise": r"\sigma_\epsilon",
    "tilt_noise": r"\sigma_\theta",
    "width": "w",
    "clock": "dt",
    "detuning": r"\delta",
}


def draw_orders(figure: Figure, table: pd.DataFrame, column: str) -> None:
    """The four orders in `column`. A cell that differs from the paper's formula is outlined."""
    axes = panels(figure, 4, 2, 2.8)
    values = table[column].astype(float)
    norm = _norm(values)
    for ax, (measure, own) in zip(
        axes, table.assign(value=values).groupby("measure", sort=False), strict=True
    ):
        _heat_map(
            ax, own, "value", norm, "{:.0f}", own["value"].notna() & (own["value"] != own["paper"])
        )
        ax.set_title(f"$n_{measure}$", size=11, pad=4)
    label = "exact order" if column == "exact" else "measured order"
    scale = ScalarMappable(norm, "viridis")
    figure.colorbar(scale, ax=axes, label=label, shrink=0.5, ticks=MaxNLocator(integer=True))


def draw_robustness(
    figure: Figure, table: pd.DataFrame, imperfection: str, log10_jtau: float
) -> None:
    """Above: the least D at each pulse count. Below: D over (N1, N2) for each size."""
    sizes = table.groupby("size")
    columns = min(3, len(sizes))
    rows = -(-len(sizes) // columns)
    figure.set_size_inches(PAGE_WIDTH, 2.6 + 2.0 * rows)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.15] + [1] * rows)
    top, maps, norm = figure.add_subplot(grid[0, :]), [], _norm(table["log10_D"])
    for index, (style, (size, own)) in enumerate(
        zip(series_styles(len(sizes)), sizes, strict=True)
    ):
        label = f"${_SYMBOLS[imperfection]}$ = {size:g}"
        least, best = own.groupby("pulses")["log10_D"].min(), own[own["best"]]
        top.plot(least.index, least, label=label, **style)
        top.plot(best["pulses"], best["log10_D"], "o", ms=8, mfc="none", mec=_MARK)
        maps.append(figure.add_subplot(grid[1 + index // columns, index % columns]))
        _heat_map(maps[-1], own, "log10_D", norm, "{:.1f}", own["best"], most_annotated=8, size=60)
        maps[-1].set_title(label, pad=3)
    top.plot([], [], "o", ms=8, mfc="none", mec=_MARK, label="best")
    top.set(
        xlabel="pulses",
        ylabel=r"least $\log_{10} D$",
        title=rf"$\log_{{10}} J\tau = {log10_jtau:g}$",
    )
    figure.colorbar(ScalarMappable(norm, "viridis"), ax=maps, label=r"$\log_{10} D$", shrink=0.7)
    legend_above(figure, top)


def draw_gain(figure: Figure, table: pd.DataFrame, imperfection: str) -> None:
    """By how many powers of ten robust QDD's D is below plain QDD's, for each size."""
    gains = table.assign(gain=table["log10_D_plain"] - table["log10_D"])
    sizes, norm = gains.groupby("size"), _norm(gains["gain"])
    axes = panels(figure, len(sizes), 2, 2.6)
    for ax, (size, own) in zip(axes, sizes, strict=True):
        _heat_map(ax, own, "gain", norm, "{:.1f}", own["best"], size=110)
        ax.set_title(f"${_SYMBOLS[imperfection]}$ = {size:g}", pad=3)
    label = r"$\log_{10}$ (plain $D$ / robust $D$)"
    figure.colorbar(ScalarMappable(norm, "viridis"), ax=axes, label=label, shrink=0.8)


def _norm(values: pd.Series) -> Normalize:
    finite = values[np.isfinite(values)]
    return Normalize(finite.min() - 0.5, finite.max() + 0.5) if len(finite) else Normalize(0, 1)


def _heat_map(
    ax: Axes,
    cells: pd.DataFrame,
    column: str,
    norm: Normalize,
    number_format: str,
    outlined: pd.Series,
    most_annotated: int = _MOST_ANNOTATED,
    size: float = 125,
) -> None:
    """Cells with no value stay grey. `size` is the panel's room for text, in points."""
    grid = cells.pivot(index="N1", columns="N2", values=column).replace(-np.inf, np.nan)
    side = max(grid.shape)
    ax.set_facecolor("0.85")
    ax.pcolormesh(grid.to_numpy(), norm=norm, cmap="viridis")
    for (row, place), value in np.ndenumerate(grid.to_numpy() if side <= most_annotated else []):
        if np.isfinite(value):
            color = "black" if norm(value) > 0.6 else "white"
            font = max(4.5, min(8, size / side * 0.65))
            text = number_format.format(value).replace("-", "−")
            ax.text(
                place + 0.5,
                row + 0.47,
                text,
                ha="center",
                va="center",
                size=font,
                color=color,
                in_layout=False,
            )
    for n1, n2 in cells.loc[outlined, ["N1", "N2"]].itertuples(index=False):
        corner = grid.columns.get_loc(n2), grid.index.get_loc(n1)
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=_MARK, lw=1.2, clip_on=False))
    for axis, labels in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
        step = -(-len(labels) // 12)
        axis.set_ticks(np.arange(len(labels))[step - 1 :: step] + 0.5, labels[step - 1 :: step])
    ax.set(xlabel="$N_2$", ylabel="$N_1$")
    ax.set_box_aspect(1)
    sns.despine(ax=ax, left=True, bottom=True)
