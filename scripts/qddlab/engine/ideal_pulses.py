"""Propagators of nested sequences with ideal pulses.

They are taken in the toggling frame: a wait that follows pulses of product σ contributes σ U σ. So
no pulse costs a matrix product, and the sequence's net rotation is already undone.
"""

import math
from collections import abc, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

from qddlab.arithmetic import interpolation, power_series
from qddlab.arithmetic.exponential import Sampler, exponential
from qddlab.arithmetic.limbs import Matrix, Precision
from qddlab.arithmetic.power_series import Need, Plan, PowerSeries
from qddlab.arithmetic.scalars import scalar_bits, to_float
from qddlab.arithmetic.words import word_products
from qddlab.primitives import pauli
from qddlab.sequences.sequence import Sequence

# One wait: the inner sequence (None for free evolution), its own τ, and its frame.
Wait = tuple[Sequence | None, int, int]
# H, scaled to a norm of at most 1, in any format.
Generator = Callable[[Precision], Matrix]
# In matrix products: an interpolated value for each evaluation behind it, and the same for one of
# a power series.
_PRODUCTS_PER_EVALUATION, _PRODUCTS_PER_COEFFICIENT = 0.05, 0.02
# A power series may err by this many times what the block's own products would.
_SERIES_ALLOWANCE = 8
# A series works at about this many bits more than its last point.
_FORMAT_MARGIN_BITS = 64


@dataclass
class Outlook:
    """What the points still to come, at ever smaller τ, are expected to need."""

    #: For each of them, log2 of its τ over the present one, and its bits. Empty if unknown.
    forecast: Callable[[], list[tuple[float, float]]]
    #: The power series of inner blocks, which serve those points too.
    series: dict[Sequence, PowerSeries] = field(default_factory=dict)

    def format_for(self, bits: float, dimension: int) -> Precision:
        """A series serves only formats of its own width, so that is chosen for the last point."""
        last = self.forecast()[-1:]
        own = Precision.of(
            max([bits, *(later + _FORMAT_MARGIN_BITS for _, later in last)]), dimension
        )
        return Precision(1, min([own.width, *(series.width for series in self.series.values())]))


def ideal_propagators(
    groups: dict[Precision, list[Sequence]], generator: Generator, tau: int, outlook: Outlook | None
) -> Iterator[tuple[Precision, Iterator[Matrix]]]:
    """The propagator of each sequence at its group's precision.

    `tau` is in the generator's unit, at the highest of the precisions. Sequences share the work on
    their common inner blocks.
    """
    finest = max(groups)
    sequences = [sequence for group in groups.values() for sequence in group]
    longest = max(s.longest_interval for s in sequences) * to_float(tau, scalar_bits(finest))
    walker = _Walker(generator, longest, finest)
    words = {sequence: walker.word(sequence, tau) for sequence in sequences}
    samplers = walker.samplers(list(words.values()), outlook)
    for precision, group in groups.items():
        own = [words[sequence] for sequence in group]
        yield precision, walker.products(own, samplers, sequences[0].qubits, precision)


class _Walker:
    """Evaluates a sequence level by level, each level at all the τ that the one above asks for."""

    def __init__(self, generator: Generator, longest: float, precision: Precision) -> None:
        self._generator, self._longest, self._precision = generator, longest, precision
        self._dimension = generator(Precision(1, precision.width)).dimension
        self._bits = scalar_bits(precision)

    @cached_property
    def _free_evolution(self) -> Sampler:
        return exponential(self._generator(self._precision), self._longest, self._precision)

    def word(self, sequence: Sequence, tau: int) -> list[Wait]:
        bits = self._bits
        return [(inner, size.fixed(bits) * tau >> bits, f) for inner, size, f in sequence.segments]

    def samplers(
        self, words: list[list[Wait]], outlook: Outlook | None = None
    ) -> dict[Sequence | None, Sampler]:
        taus: dict[Sequence | None, set[int]] = defaultdict(set)
        for word in words:
            for inner, tau, _ in word:
                taus[inner].add(tau)
        return {inner: self._sampler(inner, asked, outlook) for inner, asked in taus.items()}

    def products(
        self,
        words: list[list[Wait]],
        samplers: dict[Sequence | None, Sampler],
        qubits: int,
        precision: Precision,
    ) -> Iterator[Matrix]:
        def matrices_of(waits: list[Wait]) -> list[Matrix]:
            blocks = {}
            for inner in dict.fromkeys(wait[0] for wait in waits):
                taus = list(dict.fromkeys(tau for other, tau, _ in waits if other == inner))
                for tau, block in zip(taus, samplers[inner](taus), strict=True):
                    blocks[inner, tau] = block.truncated(precision)
            return [pauli.conjugate(blocks[inner, tau], f, qubits) for inner, tau, f in waits]

        return word_products(words, matrices_of, precision, self._dimension)

    def _sampler(self, block: Sequence | None, asked: set[int], outlook: Outlook | None) -> Sampler:
        """The block as a function of its τ: a polynomial, where that saves products."""
        if block is None:
            return self._free_evolution
        direct, precision, reach = partial(self._direct, block), self._precision, max(asked)
        # Plain doubles are never interpolated: their last digits must not depend on the batch.
        if precision.limbs == 1 or (mirror := _mirror(block)) is None:
            return direct

        def reflect(value: Matrix) -> Matrix:
            return pauli.conjugate(value.adjoint(), mirror, block.qubits)

        if outlook and (sampler := self._from_series(block, asked, reflect, outlook)):
            return sampler
        phase = block.duration * to_float(reach, self._bits)
        count, _ = _cheapest_way(block, len(asked), phase, precision, self._dimension)
        if count is None:
            return direct
        return interpolation.interpolant(direct, reflect, reach, phase, count, precision)

    def _direct(self, block: Sequence, taus: abc.Sequence[int]) -> list[Matrix]:
        words = [self.word(block, tau) for tau in taus]
        return list(self.products(words, self.samplers(words), block.qubits, self._precision))

    def _from_series(
        self,
        block: Sequence,
        asked: set[int],
        reflect: Callable[[Matrix], Matrix],
        outlook: Outlook,
    ) -> Sampler | None:
        """From the block's power series: the one that there is, or a new one if that pays."""
        precision, reach = self._precision, max(asked)
        allowed = (
            _SERIES_ALLOWANCE * block.interval_count * precision.product_error(self._dimension)
        )
        known = outlook.series.get(block)
        if known and (sampler := known.sampler(reach, precision, allowed)):
            return sampler
        log2_phase = math.log2(block.duration) + math.log2(reach) - self._bits
        if log2_phase > power_series.LOG2_LONGEST_PHASE or not (later := outlook.forecast()):
            return None
        needs = [Need(log2_phase + ratio, bits) for ratio, bits in [(0, precision.bits), *later]]
        if not (plan := self._paying_plan(block, len(asked), needs)):
            return None
        walker = _Walker(
            self._generator, block.longest_interval * 2.0**plan.log2_radius, plan.precision
        )
        series = PowerSeries(partial(walker._direct, block), reflect, block.duration, plan)
        outlook.series[block] = series
        return series.sampler(reach, precision, allowed)

    def _paying_plan(self, block: Sequence, values: int, needs: list[Need]) -> Plan | None:
        """A series for all the needs, if that costs less than meeting each on its own."""
        n, formats = self._dimension, [self._precision.with_bits(need.bits) for need in needs]
        # The needs between the first and the last lie near their line, but round up to a limb.
        ends = [
            Need(needs[0].log2_phase, needs[0].bits + self._precision.width),
            needs[-1]._replace(bits=formats[-1].bits),
        ]
        lost_bits = math.log2(self._precision.product_error(n))
        plan = power_series.plan(ends, block.duration, self._precision.width, lost_bits)
        if plan is None or not plan.fits(n):
            return None
        apart = sum(
            _cheapest_way(block, values, 2**need.log2_phase, own, n)[1] * own.limbs**2
            for need, own in zip(needs, formats, strict=True)
        )
        each = _products_in(block) + _PRODUCTS_PER_COEFFICIENT * (4 * plan.evaluations + values)
        return plan if plan.evaluations * each * plan.precision.limbs**2 < apart else None


def _products_in(block: Sequence) -> int:
    return len(block.segments) * (2 if block.segments[0].inner else 1)


def _cheapest_way(
    block: Sequence, values: int, phase: float, precision: Precision, dimension: int
) -> tuple[int | None, float]:
    """The evaluations of an interpolant, or None for direct products; and the cost in products."""
    direct = _products_in(block) * values
    count = interpolation.evaluations_needed(phase, precision, dimension) if values > 2 else None
    cost = count * (_products_in(block) + _PRODUCTS_PER_EVALUATION * values) if count else math.inf
    return (count, cost) if cost < direct else (None, direct)


@lru_cache(maxsize=1024)
def _mirror(sequence: Sequence | None) -> int | None:
    """The σ with U(−τ) = σ U(τ)† σ, if the sequence reads the same backwards up to that frame."""
    if sequence is None:
        return 0
    mirrors = set()
    for early, late in zip(sequence.segments, reversed(sequence.segments), strict=True):
        inner = _mirror(early.inner)
        if inner is None or (early.inner, early.length) != (late.inner, late.length):
            return None
        mirrors.add(early.frame ^ late.frame ^ inner)
    return mirrors.pop() if len(mirrors) == 1 else None
