"""Telling the bins of an FFT from the points of a curve."""

import numpy as np

from qddlab.arithmetic.limbs import Floats

_FEWEST_BINS = 4
# A printed frequency may be this share of a step off, and this share of the rows may be missing.
_OFF_GRID, _MISSING = 0.1, 0.1


def as_bins(omega: Floats, density: Floats) -> tuple[Floats, Floats] | None:
    """Every bin's centre and density, if the rising frequencies are evenly spaced.

    A missing row gets a density between its neighbours'.
    """
    if len(omega) < _FEWEST_BINS:
        return None
    gaps = np.diff(omega)
    places = np.cumsum([0, *np.rint(gaps / np.median(gaps))])
    if not np.diff(places).all() or places[-1] + 1 > (1 + _MISSING) * len(omega):
        return None
    step = (omega[-1] - omega[0]) / places[-1]
    is_even = np.abs(omega - omega[0] - step * places).max() <= _OFF_GRID * step
    # No FFT has a bin that reaches below zero, except the one that is centred there.
    if not is_even or 0 < omega[0] < step * (0.5 - _OFF_GRID):
        return None
    every = np.arange(places[-1] + 1)
    return omega[0] + step * every, np.interp(every, places, density)
