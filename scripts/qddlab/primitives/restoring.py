"""The exact times and angles that numbers computed in floating point plainly mean.

An order comes from exact cancellations, so one wrong bit in an interval can undo it. A pattern is
accepted only if every number fits it to within rounding, and chance is unlikely to explain that.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from qddlab import limits
from qddlab.primitives.lengths import Length, uhrig_lengths
from qddlab.primitives.pulses import Phase

# What rounding may have cost an interval, as a share of the duration: 15 digits' worth, and one
# more rounding for each interval that was summed.
_ROUNDING, _ROUNDING_PER_INTERVAL = 2e-14, 1e-16
# The greatest chance that arbitrary numbers fit a pattern.
_COINCIDENCE = 1e-3
_ANGLE_ROUNDING_DEGREES = Fraction(1, 10**11)
# BB1 for 180° and for 90°, whose phases are offset by ±1 or ±3 of these arcs.
_KNOWN_COSINES = (Fraction(-1, 4), Fraction(-1, 8))


class Restored(NamedTuple):
    """For each interval, the lengths that add up to it, in any one unit; and the pattern's name."""

    parts: list[list[Length]]
    pattern: str | None


def restored_intervals(waits: list[Fraction]) -> Restored:
    """With no pattern found, zeros and equal intervals are still made exactly so."""
    slack = rounding_slack(waits)
    waits = [wait if abs(wait) > slack else Fraction(0) for wait in waits]
    if ratios := _simple_ratios(waits, slack):
        return _rational(waits, ratios.__getitem__, "simple ratios")
    if grid := _on_uhrig_grid(waits, slack):
        return grid
    unit = Fraction(10) ** math.ceil(math.log10(slack / _COINCIDENCE))
    if all(abs(wait - round(wait / unit) * unit) <= slack for wait in set(waits)):
        return _rational(waits, lambda wait: round(wait / unit) * unit, "short decimals")
    equalised = {wait: wait for wait in waits}
    for shorter, longer in pairwise(sorted(equalised)):
        if longer - equalised[shorter] <= slack:
            equalised[longer] = equalised[shorter]
    return _rational(waits, equalised.__getitem__, None)


def rounding_slack(waits: list[Fraction]) -> Fraction:
    """How far rounding may have moved any of these intervals."""
    return Fraction(math.fsum(waits) * (_ROUNDING + len(waits) * _ROUNDING_PER_INTERVAL))


def restored_angle(degrees: Fraction) -> Fraction | None:
    """The simple fraction that an angle is within rounding of.

    >>> restored_angle(Fraction(math.degrees(4 * math.pi / 7)))
    Fraction(720, 7)
    """
    slack = _ANGLE_ROUNDING_DEGREES * (1 + abs(degrees) // 360)
    simple = degrees.limit_denominator(_largest_denominator(slack))
    return simple if abs(simple - degrees) <= slack else None


def restored_phase(degrees: Fraction) -> Phase | None:
    if (simple := restored_angle(degrees)) is not None:
        return Phase(simple % 360)
    for cosine in _KNOWN_COSINES:
        for arcs in (1, 3, -1, -3):
            rest = degrees - Fraction(arcs * math.degrees(math.acos(cosine)))
            if abs(rest - round(rest)) <= _ANGLE_ROUNDING_DEGREES:
                return Phase(Fraction(round(rest) % 360), arcs, cosine)
    return None


def _largest_denominator(slack: Fraction) -> int:
    """Fractions with denominators up to q lie about 1/q² apart."""
    return max(2, math.isqrt(int(_COINCIDENCE / slack)))


def _rational(
    waits: list[Fraction], meant: Callable[[Fraction], Fraction], pattern: str | None
) -> Restored:
    parts = {wait: [Length(meant(wait))] for wait in set(waits)}
    return Restored([parts[wait] for wait in waits], pattern)


def _simple_ratios(waits: list[Fraction], slack: Fraction) -> dict[Fraction, Fraction] | None:
    """Each interval as a share of the longest, if one small denominator serves them all."""
    longest = max(waits)
    tolerance = 2 * slack / longest
    largest, common, ratios = _largest_denominator(tolerance), 1, {}
    for wait in set(waits):
        ratio = ratios[wait] = (wait / longest).limit_denominator(largest)
        common = math.lcm(common, ratio.denominator)
        if abs(ratio - wait / longest) > tolerance or common > largest or (wait and not ratio):
            return None
    return ratios


def _on_uhrig_grid(waits: list[Fraction], slack: Fraction) -> Restored | None:
    """The intervals on the time grid of a repeated QDD that starts with the same one, if any fits.

    A pulse may be missing at some points of the grid, as a closing pulse often is.
    """
    ends = list(accumulate(waits))
    times = np.array([float(end / ends[-1]) for end in ends])
    tolerance = float(slack / ends[-1])
    orders = np.arange(limits.ORDER + 1)
    first_share = np.sin(np.pi / (2 * orders + 2)) ** 2
    cycles = np.outer(first_share, first_share) / times[times > 0][0]
    sizes = np.outer(orders + 1, orders + 1) * cycles.round()
    fitting = (np.abs(cycles - cycles.round()) < 1e-7 * cycles) & (sizes <= 2 * len(waits) + 2)
    for inner, outer in np.argwhere(fitting).tolist():
        cycle = [a * b for a in uhrig_lengths(outer) for b in uhrig_lengths(inner)]
        lengths = cycle * round(cycles[inner, outer])
        points = list(accumulate(length.fixed(128) for length in lengths))
        grid = np.array([0, *(point / points[-1] for point in points)])
        places = np.searchsorted(grid, times - tolerance)
        if np.abs(grid[places] - times).max() <= tolerance:
            parts = [lengths[start:stop] for start, stop in pairwise([0, *places.tolist()])]
            name = f"QDD({inner},{outer})" if inner and outer else f"UDD({inner + outer})"
            return Restored(parts, f"the times of {name}")
    return None
