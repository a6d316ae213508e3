"""Propagators of nested sequences with ideal pulses.

They are taken in the toggling frame: a wait that follows pulses of product σ contributes σ U σ. So
no pulse costs a matrix product, and the sequence's net rotation is already undone.
"""

from collections import abc, defaultdict
from collections.abc import Iterator
from functools import lru_cache

from qddlab.arithmetic import interpolation
from qddlab.arithmetic.exponential import Sampler, exponential
from qddlab.arithmetic.limbs import Matrix, Precision
from qddlab.arithmetic.scalars import scalar_bits, to_float
from qddlab.arithmetic.words import word_products
from qddlab.primitives import pauli
from qddlab.sequences.sequence import Sequence

# One wait: the inner sequence (None for free evolution), its own τ, and its frame.
Wait = tuple[Sequence | None, int, int]
# An interpolated value costs about this many matrix products for each evaluation behind it.
_PRODUCTS_PER_EVALUATION = 0.05


def ideal_propagators(
    groups: dict[Precision, list[Sequence]], generator: Matrix, tau: int
) -> Iterator[tuple[Precision, Iterator[Matrix]]]:
    """The propagator of each sequence at its group's precision.

    `generator` is H, scaled to a norm of at most 1, and `tau` is in the matching unit; both have
    the highest of the precisions. Sequences share the work on their common inner blocks.
    """
    finest = max(groups)
    sequences = [sequence for group in groups.values() for sequence in group]
    longest = max(s.longest_interval for s in sequences) * to_float(tau, scalar_bits(finest))
    walker = _Walker(exponential(generator, longest, finest), generator.dimension, finest)
    words = {sequence: walker.word(sequence, tau) for sequence in sequences}
    samplers = walker.samplers(list(words.values()))
    for precision, group in groups.items():
        own = [words[sequence] for sequence in group]
        yield precision, walker.products(own, samplers, sequences[0].qubits, precision)


class _Walker:
    """Evaluates a sequence level by level, each level at all the τ that the one above asks for."""

    def __init__(self, free_evolution: Sampler, dimension: int, precision: Precision) -> None:
        self._free_evolution = free_evolution
        self._dimension = dimension
        self._precision = precision
        self._bits = scalar_bits(precision)

    def word(self, sequence: Sequence, tau: int) -> list[Wait]:
        bits = self._bits
        return [(inner, size.fixed(bits) * tau >> bits, f) for inner, size, f in sequence.segments]

    def samplers(self, words: list[list[Wait]]) -> dict[Sequence | None, Sampler]:
        taus: dict[Sequence | None, set[int]] = defaultdict(set)
        for word in words:
            for inner, tau, _ in word:
                taus[inner].add(tau)
        return {inner: self._sampler(inner, asked) for inner, asked in taus.items()}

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

    def _sampler(self, block: Sequence | None, asked: set[int]) -> Sampler:
        """The block as a function of its τ: an interpolant, where that saves products."""
        if block is None:
            return self._free_evolution

        def direct(taus: abc.Sequence[int]) -> list[Matrix]:
            words = [self.word(block, tau) for tau in taus]
            return list(self.products(words, self.samplers(words), block.qubits, self._precision))

        # Plain doubles are never interpolated: their last digits must not depend on the batch.
        if self._precision.limbs == 1 or len(asked) < 3 or (mirror := _mirror(block)) is None:
            return direct
        phase = block.duration * to_float(max(asked), self._bits)
        count = interpolation.evaluations_needed(phase, self._precision, self._dimension)
        cost = len(block.segments) * (2 if block.segments[0].inner else 1)
        if count is None or count * (cost + _PRODUCTS_PER_EVALUATION * len(asked)) >= cost * len(
            asked
        ):
            return direct

        def reflect(value: Matrix) -> Matrix:
            return pauli.conjugate(value.adjoint(), mirror, block.qubits)

        return interpolation.interpolant(direct, reflect, max(asked), phase, count, self._precision)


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
