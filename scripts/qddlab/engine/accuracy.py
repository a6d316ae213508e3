"""Finds the precision that each point needs. For each τ, from the largest down:

1. guess the bits from the points before (`Curve.first_guess`);
2. measure, which gives each value with a bound on its error;
3. set aside the errors that are exactly zero (`_zero_columns`);
4. if the bounds do not settle the digits, ask for more bits and repeat (`_bits_for_retry`).

Results are rounded to `DECIMALS` places. Beyond plain doubles a result stands only once its bound
shows that the rounding is right, so it cannot depend on which points were computed together.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice

import numpy as np

from qddlab import limits
from qddlab.arithmetic.limbs import MANTISSA_BITS, Floats, Precision
from qddlab.arithmetic.power_series import PowerSeries
from qddlab.engine import vanishing
from qddlab.engine.experiment import Experiment, Target
from qddlab.engine.ideal_pulses import Outlook
from qddlab.engine.measures import Measures
from qddlab.sequences.sequence import Sequence

DECIMALS = 9
_BITS_PER_DECADE = math.log2(10)

# The bound in log10 within which plain doubles stand; and the same where ‖H‖T passes _LONG_RUN.
_DOUBLES_TOLERANCE, _LONG_RUN_TOLERANCE, _LONG_RUN = 5e-9, 5e-7, 1e5
# Doubles are worth a try while every error is expected above this, in log10.
_DOUBLES_REACH = -3
# The relative bound to aim for: small enough that a value is seldom too near a rounding boundary.
_AIM = 4e-11
# At this relative bound the last step, in doubles, no longer sees the difference.
_EXHAUSTED = 1e-21
# What taking a norm and its logarithm in doubles adds to the bound, in log10.
_EVALUATION_ERROR = 1e-13

# Limbs have a looser bound than plain doubles, and it loosens further with each limb.
_EXTRA_BITS_AFTER_DOUBLES, _EXTRA_BITS_AFTER_LIMBS = 9, 1.5
# A retry aims this far past what the last bound asks for.
_RETRY_MARGIN_BITS = 2
# An error lost in its bound gives no hint of its size: double the useful bits, by this at least.
_LEAST_BLIND_STEP_BITS = 80
# A slope that has been growing is expected to grow this many times as much again, up to a limit.
_CAUTION, _MOST_SLOPE_GROWTH = 2, 16
# The first inner block is the shortest, so its errors need more bits than the whole sequence's.
_PREFIX_BITS_FACTOR = 1.15
# A slope has settled once it grows by less than this a decade. A forecast then adds these bits
# for each decade, and looks at no more than about this many points.
_SETTLED_GROWTH, _FORECAST_MARGIN_BITS, _FORECAST_POINTS = 1.5, 1.0, 16


@dataclass(eq=False)
class Curve:
    """The errors of one target along its grid, as far as they are known."""

    target: Target
    grid: list[float]
    #: The curve of the whole sequence, which lends a first guess to a prefix of it.
    guide: "Curve | None" = None
    #: Whether to settle D alone, and leave the other columns uncertain.
    only_distance: bool = False
    #: log10 of each E_μ and of D, by log10 Jτ, largest τ first.
    results: dict[float, Floats] = field(default_factory=dict)
    #: For the columns whose case is known: does the error vanish at every τ?
    vanishes: dict[int, bool] = field(default_factory=dict)
    #: How many bits rounding has cost, as last seen.
    lost_bits: float = 0.0
    #: The bits with which the present point was begun.
    latest_guess: float = MANTISSA_BITS

    def first_guess(self, point: float, caution: float = _CAUTION) -> float:
        """Bits for `point`. Too few cost far more than too many."""
        if self.guide and not self.results:
            bits = self.guide.latest_guess
            return bits * _PREFIX_BITS_FACTOR if bits > MANTISSA_BITS else bits
        smallest = 0.0
        for x, y, slope, growth in self._trends(point):
            slope += min(caution * max(0, growth), _MOST_SLOPE_GROWTH)
            smallest = min(smallest, y - slope * (x - point))
        if smallest > _DOUBLES_REACH:
            return MANTISSA_BITS
        needed = -smallest * _BITS_PER_DECADE - math.log2(_AIM) + self.lost_bits
        return max(MANTISSA_BITS + 1, needed)

    def has_settled(self, point: float) -> bool:
        """Whether its errors fall, with slopes that will hardly grow any further."""
        xs = list(islice(reversed(self.results), 2))
        most = _SETTLED_GROWTH * (xs[1] - xs[0]) if len(xs) == 2 else -math.inf
        return len(xs) == 2 and all(
            slope > 0.5 and growth < most for *_, slope, growth in self._trends(point)
        )

    def _trends(self, point: float) -> list[tuple[float, float, float, float]]:
        """For each error above `point`: its last log10 Jτ and value, its slope and its growth."""
        xs = list(islice((x for x in reversed(self.results) if x > point), 3))
        trends = []
        for ys in zip(*(self.results[x].tolist() for x in xs), strict=True):
            if math.isfinite(sum(ys)):
                slopes = [
                    max(0, (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i])) for i in range(len(xs) - 1)
                ]
                slope, earlier, *_ = *slopes, 0, 0
                trends.append((xs[0], ys[0], slope, slope - earlier))
        return trends


def solve(
    experiment: Experiment, curves: list[Curve], progress: Callable[[], object] | None = None
) -> None:
    """Fill in every curve. `progress` is called after each τ."""
    grids = [set(curve.grid) for curve in curves]
    points = sorted(set().union(*grids), reverse=True)
    series: dict[Sequence, PowerSeries] = {}
    for place, point in enumerate(points):
        due = [curve for curve, grid in zip(curves, grids, strict=True) if point in grid]
        forecast = cache(partial(_forecast, due, point, points[place + 1 :]))
        _solve_point(experiment, due, point, Outlook(forecast, series))
        if progress:
            progress()


def _forecast(curves: list[Curve], point: float, later: list[float]) -> list[tuple[float, float]]:
    """For some of the later points, log2 of τ over the present one, and the bits to expect.

    It is empty while any slope is still changing, since a wrong forecast wastes work.
    """
    going_on = [curve for curve in curves if later and min(curve.grid) < point]
    if not going_on or not all(curve.has_settled(point) for curve in going_on):
        return []
    now, last = (max(curve.first_guess(x, 0) for curve in going_on) for x in (point, later[-1]))
    per_decade = (last - now) / (point - later[-1]) + _FORECAST_MARGIN_BITS
    bits = [
        (x - point, now + per_decade * (point - x))
        for x in later[::-1][:: 1 + len(later) // _FORECAST_POINTS]
    ]
    return [(x * _BITS_PER_DECADE, min(own, limits.PRECISION_BITS)) for x, own in reversed(bits)]


def _solve_point(
    experiment: Experiment, curves: list[Curve], point: float, outlook: Outlook
) -> None:
    pending: dict[Curve, float] = {}
    for curve in curves:
        # A clock makes every τ a different sequence.
        if not curve.results or experiment.pulses.clock:
            curve.vanishes = dict.fromkeys(vanishing.by_symmetry(experiment, curve.target), True)
        if curve.guide and not curve.results and curve.guide not in pending:
            curve.guide.latest_guess = curve.guide.first_guess(point)
        pending[curve] = curve.latest_guess = curve.first_guess(point)
    while pending:
        # Doubles go first: those that fail join the rest, and share its work.
        batch = [curve for curve, bits in pending.items() if bits <= MANTISSA_BITS] or list(pending)
        requests = [(curve.target, min(pending[curve], limits.PRECISION_BITS)) for curve in batch]
        for curve, measured in zip(
            batch, experiment.measure(requests, point, outlook=outlook), strict=True
        ):
            if (bits := _settle(experiment, curve, point, *measured)) is None:
                del pending[curve]
            else:
                pending[curve] = bits


def _settle(
    experiment: Experiment, curve: Curve, point: float, measures: Measures, precision: Precision
) -> float | None:
    """Store the result if it holds; otherwise return the bits to try next."""
    extra = _EXTRA_BITS_AFTER_DOUBLES if precision.limbs == 1 else _EXTRA_BITS_AFTER_LIMBS
    curve.lost_bits = precision.bits - measures.useful_bits + extra
    count = len(measures.values)
    columns = {count - 1} if curve.only_distance else set(range(count))
    zero = _zero_columns(experiment, curve, point, measures, columns)
    tolerance = _doubles_tolerance(experiment, curve.target, point)

    if precision.bits >= limits.PRECISION_BITS:
        zero |= _given_up(curve, point, measures, columns - zero)
    elif bits := _bits_for_retry(measures, columns - zero, precision, tolerance):
        return bits
    curve.results[point] = np.round(measures.values, DECIMALS) + 0.0
    if zero:
        curve.results[point][list(zero)] = -np.inf
    return None


def _zero_columns(
    experiment: Experiment, curve: Curve, point: float, measures: Measures, columns: set[int]
) -> set[int]:
    """Those of the errors lost in their bound that vanish at every τ."""
    drowned = measures.drowned() & columns
    curve.vanishes.update(dict.fromkeys(columns - drowned, False))
    if unknown := drowned - curve.vanishes.keys():
        silent = vanishing.by_probing(experiment, curve.target, point, unknown)
        curve.vanishes.update({column: column in silent for column in unknown})
    return {column for column in drowned if curve.vanishes[column]}


def _doubles_tolerance(experiment: Experiment, target: Target, point: float) -> float:
    bath = experiment.bath
    phase = target.sequence.duration * 10**point * max(1, bath.beta / bath.J)
    return _LONG_RUN_TOLERANCE if phase > _LONG_RUN else _DOUBLES_TOLERANCE


def _bits_for_retry(
    measures: Measures, columns: set[int], precision: Precision, doubles_tolerance: float
) -> float | None:
    """None if the bounds settle the digits of these columns."""
    if measures.drowned() & columns:
        return precision.bits + max(measures.useful_bits, _LEAST_BLIND_STEP_BITS)
    bounds = {column: measures.relative_bound(column) for column in columns}
    if precision.limbs == 1:
        worst = max(bounds.values(), default=0)
        if worst > math.log(10) * doubles_tolerance:
            return precision.bits + math.log2(worst / _AIM) + _EXTRA_BITS_AFTER_DOUBLES
    elif unsure := [b for i, b in bounds.items() if not _rounds_surely(measures.values[i], b)]:
        return precision.bits + max(1, math.log2(max(unsure) / _AIM) + _RETRY_MARGIN_BITS)
    return None


def _rounds_surely(value: float, relative_bound: float) -> bool:
    scaled = value * 10**DECIMALS
    to_boundary = abs(scaled - math.floor(scaled) - 0.5) / 10**DECIMALS
    evaluation = _EVALUATION_ERROR + 4 * math.ulp(value)
    return to_boundary > relative_bound / 2 + evaluation or relative_bound < _EXHAUSTED


def _given_up(curve: Curve, point: float, measures: Measures, columns: set[int]) -> set[int]:
    """The columns that even the highest precision leaves unknown."""
    drowned = measures.drowned()
    lost = {i for i in columns if i in drowned or measures.relative_bound(i) > _DOUBLES_TOLERANCE}
    if lost:
        warnings.warn(
            f"{curve.target.sequence.name} at log10_Jtau = {point:g} has an error below the "
            f"precision limit, about 1e{measures.bounds[0] + DECIMALS:.0f}; it is stored as -inf",
            stacklevel=2,
        )
    return lost
