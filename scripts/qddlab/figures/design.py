"""A designed sequence, and its error against the flip error beside the best named sequence's."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qddlab.figures.sequence import Drawable, draw_sequence
from qddlab.figures.style import PAGE_WIDTH, legend_beside, plain, series_styles

# The first of these that a sweep has is drawn.
_LABELS = {
    "log10_D": r"$\log_{10}$ mean $D$",
    "log10_infidelity_without_T1": r"$\log_{10}$ infidelity without $T_1$",
    "log10_infidelity": r"$\log_{10}$ infidelity",
}


def draw_design(figure: Figure, cycle: Drawable, sweep: pd.DataFrame) -> None:
    grid = figure.add_gridspec(2)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_sequence(top, cycle)
    figure.set_size_inches(PAGE_WIDTH, 5.4)
    ax, measure = bottom.subplots(), next(name for name in _LABELS if name in sweep)
    named = list(sweep.groupby("sequence", sort=False))
    for (name, own), style in zip(named, series_styles(len(named)), strict=True):
        values = own[measure].replace(-np.inf, np.nan)
        ax.plot(100 * own["flip_error"], values, label=plain(name), **style)
    ax.set(xlabel="flip error (%)", ylabel=_LABELS[measure])
    legend_beside(ax)
