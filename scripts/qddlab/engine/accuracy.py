"""Chooses the precision of each point from the error bound, and repeats until the digits hold.

Results are rounded to `DECIMALS` places. Beyond plain doubles a result stands only once its bound
shows that the rounding is right, so it cannot depend on which points were computed together.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from qddlab import limits
from qddlab.arithmetic.limbs import MANTISSA_BITS, Floats, Precision
from qddlab.engine.experiment import Experiment, Target
from qddlab.engine.measures import Measures

DECIMALS = 9
_BITS_PER_DECADE = math.log2(10)
# Plain doubles stand if their bound in log10 is within this, for ‖H‖T below and above 1e5.
_DOUBLES_TOLERANCE = (5e-9, 5e-7)
# The relative bound to aim for: small enough that a value is seldom too near a rounding boundary.
_AIM = 4e-11
# At this relative bound the last step, in doubles, no longer sees the difference.
_EXHAUSTED = 1e-21


@dataclass(eq=False)
class Track:
    """One target along its grid. `guide` lends a first guess to a track of one point."""

    target: Target
    grid: list[float]
    guide: "Track | None" = None
    #: Whether to settle D alone, and leave the other columns uncertain.
    only_distance: bool = False
    #: log10 of each E_μ and of D, by log10 Jτ, largest τ first.
    results: dict[float, Floats] = field(default_factory=dict)
    #: For the columns whose case is known: does the error vanish at every τ?
    vanishes: dict[int, bool] = field(default_factory=dict)
    #: How many bits rounding has cost, as last seen.
    lost_bits: float = 0.0

    def first_guess(self, point: float) -> float:
        """Bits for `point`, from the points before it. Too few cost far more than too many."""
        if self.guide and not self.results:
            bits = self.guide.first_guess(point)
            # The first inner block is the shortest, so its errors are the smallest.
            return bits * 1.15 if bits > MANTISSA_BITS else bits
        xs = list(islice((x for x in reversed(self.results) if x > point), 3))
        smallest = 0.0
        for ys in zip(*(self.results[x].tolist() for x in xs), strict=True):
            if math.isfinite(sum(ys)):
                slopes = [
                    max(0, (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i])) for i in range(len(xs) - 1)
                ]
                slope, earlier, *_ = *slopes, 0, 0
                # A slope that has been growing will grow further.
                slope += min(2 * max(0, slope - earlier), 16)
                smallest = min(smallest, ys[0] - slope * (xs[0] - point))
        if smallest > -3:
            return MANTISSA_BITS
        return max(
            MANTISSA_BITS + 1, -smallest * _BITS_PER_DECADE - math.log2(_AIM) + self.lost_bits
        )


def solve(
    experiment: Experiment, tracks: list[Track], progress: Callable[[], object] | None = None
) -> None:
    """Fill in every track, from the largest τ down. `progress` is called after each τ."""
    grids = [set(track.grid) for track in tracks]
    for point in sorted(set().union(*grids), reverse=True):
        pending = {}
        for track, grid in zip(tracks, grids, strict=True):
            if point in grid:
                if not track.results or experiment.pulses.clock:
                    # A clock makes every τ a different sequence.
                    track.vanishes = {i - 1: True for i in experiment.unreachable(track.target)}
                pending[track] = min(track.first_guess(point), limits.PRECISION_BITS)
        while pending:
            # Doubles go first: those that fail join the rest, and share its work.
            batch = [t for t, bits in pending.items() if bits <= MANTISSA_BITS] or list(pending)
            measured = experiment.measure([(t.target, pending[t]) for t in batch], point)
            for track, (measures, precision) in zip(batch, measured, strict=True):
                bits = _judge(experiment, track, point, measures, precision)
                if bits is None:
                    del pending[track]
                else:
                    pending[track] = min(bits, limits.PRECISION_BITS)
        if progress:
            progress()


def _judge(
    experiment: Experiment, track: Track, point: float, measures: Measures, precision: Precision
) -> float | None:
    """Store the result if it holds; otherwise return the bits to try next."""
    values, bounds = measures.values.tolist(), measures.bounds.tolist()
    lost_bits = precision.bits + bounds[0] * _BITS_PER_DECADE
    # Limbs have a looser bound than plain doubles, and it grows with their number.
    track.lost_bits = lost_bits + (9 if precision.limbs == 1 else 1.5)
    columns = {len(values) - 1} if track.only_distance else set(range(len(values)))
    drowned = _drowned(measures) & columns
    track.vanishes.update(dict.fromkeys(columns - drowned, False))
    if unknown := drowned - track.vanishes.keys():
        track.vanishes.update(_probe(experiment, track.target, point, unknown))
    zero = {i for i in drowned if track.vanishes[i]}
    at_limit = precision.bits >= limits.PRECISION_BITS
    if drowned - zero and not at_limit:
        return precision.bits + max(precision.bits - lost_bits, 80)

    relative = {i: 10 ** (bounds[i] - values[i]) for i in columns - drowned}
    if at_limit:
        zero = drowned | {i for i, size in relative.items() if size > _DOUBLES_TOLERANCE[0]}
        if not all(track.vanishes[i] for i in zero):
            warnings.warn(
                f"{track.target.sequence.name} at log10_Jtau = {point:g} has an error below the "
                f"precision limit, about 1e{bounds[0] + 9:.0f}; it is stored as -inf",
                stacklevel=2,
            )
    elif precision.limbs == 1:
        bath = experiment.bath
        long_run = track.target.sequence.duration * 10**point * max(1, bath.beta / bath.J) > 1e5
        if max(relative.values(), default=0) > math.log(10) * _DOUBLES_TOLERANCE[long_run]:
            return precision.bits + math.log2(max(relative.values()) / _AIM) + 9
    elif unsure := [size for i, size in relative.items() if not _rounds_surely(values[i], size)]:
        return precision.bits + max(1, math.log2(max(unsure) / _AIM) + 2)

    result = np.round(measures.values, DECIMALS) + 0.0
    result[list(zero)] = -np.inf
    track.results[point] = result
    return None


def _drowned(measures: Measures) -> set[int]:
    """The columns whose value cannot be told from zero."""
    pairs = zip(measures.values.tolist(), measures.bounds.tolist(), strict=True)
    return {i for i, (value, bound) in enumerate(pairs) if not (bound < -3 and value > bound + 1)}


def _rounds_surely(value: float, relative_bound: float) -> bool:
    scaled = value * 10**DECIMALS
    to_boundary = abs(scaled - math.floor(scaled) - 0.5) / 10**DECIMALS
    evaluation = 1e-13 + 4 * math.ulp(value)
    return to_boundary > relative_bound / 2 + evaluation or relative_bound < _EXHAUSTED


def _probe(
    experiment: Experiment, target: Target, point: float, columns: set[int]
) -> dict[int, bool]:
    """Which of these errors vanish at every τ.

    An error is analytic in τ, so one that is zero at an arbitrary τ too long for any decoupling is
    zero everywhere. There it could be small only as a low power of a small input.
    """
    bath = experiment.bath
    input_bits = max(
        [length.rational.denominator.bit_length() for length in target.sequence.lengths]
        + [abs(math.log2(abs(size))) for size in experiment.pulses.imperfections.values()]
    )
    enough = min(224 + 4 * (bath.spread_bits + input_bits), limits.PRECISION_BITS)
    # ‖H‖τ near 1 is cheap and nearly always shows the error. But the largest term of H may commute
    # with the rest, so the last word is at a τ that is long for the smallest entry too.
    fast = 0.7548776662466927 * bath.J / (10**point * bath.scale)
    slow = fast * 2 ** min(bath.spread_bits, 500)
    cheap = [(fast, bits) for bits in (MANTISSA_BITS, 400, 1200, 3000) if bits < enough]
    silent = set(columns)
    for stretch, bits in [*cheap, (slow, enough)]:
        if silent:
            ((measures, _),) = experiment.measure([(target, bits)], point, stretch)
            silent &= _drowned(measures)
    return {column: column in silent for column in columns}
