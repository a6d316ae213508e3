"""A sequence's intervals and pulses as residues modulo a prime.

Sines of rational angles are sums of roots of unity, and a prime field can hold those exactly.
"""

import math
import random
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from itertools import islice

import flint
import numpy as np

from qddlab.arithmetic import modular
from qddlab.errors import note
from qddlab.primitives.lengths import Length
from qddlab.primitives.pulses import Phase, Rotation
from qddlab.sequences.sequence import Sequence

# A residue of zero is false with a chance near its degree over the prime, so two must agree.
PRIMES = 2
# Too few primes have roots of unity of a higher order.
_HIGHEST_ROOT_ORDER = 2**19
# Angles that differ by a multiple of 15° keep that relation, however many digits they have.
_KEPT_RELATIONS = 24


class Field:
    """`root` plays the part of exp(2πi / root_order)."""

    def __init__(self, prime: int, root: int, root_order: int, generator: random.Random) -> None:
        self.prime, self._root, self._root_order = prime, root, root_order
        self._generator = generator
        self._generic: dict[Fraction, int] = {}

    def random(self) -> int:
        """A stand-in for a number that has no relation to any other."""
        return self._generator.randrange(1, self.prime)

    def fraction(self, value: Fraction) -> int:
        return value.numerator * pow(value.denominator, -1, self.prime) % self.prime

    def length(self, length: Length) -> int:
        return length.modulo(self.prime, self._root, self._root_order)

    def turn(self, degrees: Fraction) -> int:
        """exp(i × the angle). What the roots of unity cannot reach of it is taken as generic."""
        steps = degrees / 360 * self._root_order
        rest = steps - round(steps)
        if rest and abs(rest) not in self._generic:
            self._generic[abs(rest)] = self.random()
        generic = pow(self._generic[abs(rest)], 1 if rest > 0 else -1, self.prime) if rest else 1
        return pow(self._root, round(steps), self.prime) * generic % self.prime

    def axis(self, letter: str, phase: Phase) -> np.ndarray:
        """n·σ for a pulse on one qubit."""
        if letter == "Z":
            return np.array([[1, 0], [0, self.prime - 1]], np.uint64)
        turn = self.turn(phase.degrees + 90 * (letter == "Y"))
        if phase.arcs:
            cosine = self.fraction(phase.cosine)
            arc = cosine + int(flint.nmod(cosine**2 - 1, self.prime).sqrt())
            turn = turn * pow(arc, phase.arcs, self.prime) % self.prime
        return np.array([[0, pow(turn, -1, self.prime)], [turn, 0]], np.uint64)

    def projectors(self, letter: str, phase: Phase) -> np.ndarray:
        """(1 + n·σ) / 2 and (1 − n·σ) / 2."""
        axis, half = self.axis(letter, phase), self.fraction(Fraction(1, 2))
        both = np.eye(2, dtype=np.uint64) + np.stack([axis, self.prime - axis])
        return both * half % self.prime

    def pulse(self, rotation: Rotation) -> np.ndarray:
        """The ideal pulse on all the qubits."""
        forward, backward = self.turn(-rotation.angle / 2), self.turn(rotation.angle / 2)

        def on_one(letter: str) -> np.ndarray:
            if letter == "I":
                return np.eye(2, dtype=np.uint64)
            plus, minus = self.projectors(letter, rotation.phase)
            return (plus * forward + minus * backward) % self.prime

        return reduce(lambda a, b: np.kron(a, b) % self.prime, map(on_one, rotation.letters))

    def inverse(self, matrix: np.ndarray) -> np.ndarray:
        entries = flint.nmod_mat(matrix.tolist(), self.prime).inv().entries()
        return np.array(list(map(int, entries)), np.uint64).reshape(matrix.shape)


def fields_for(sequence: Sequence, generator: random.Random, with_angles: bool) -> list[Field]:
    """Fields that hold the sequence's intervals, and `with_angles` its pulses' too."""
    root_order = math.lcm(2, *(m for length in sequence.lengths for _, m in length.sines))
    rotations = sequence.rotations if with_angles else frozenset()
    if rotations:
        root_order = _with_angles(root_order, sequence)
    cosines = {rotation.phase.cosine for rotation in rotations if rotation.phase.arcs}
    fractions = [length.rational for length in sequence.lengths] + list(cosines)
    divisors = {fraction.denominator for fraction in fractions}
    divisors |= {n for r in rotations for n in r.angle.as_integer_ratio()}

    def usable() -> Iterator[Field]:
        for prime, root in modular.fields(root_order, generator):
            field = Field(prime, root, root_order, generator)
            if all(divisor % prime for divisor in divisors) and all(
                pow(field.fraction(cosine**2 - 1), prime // 2, prime) == 1 for cosine in cosines
            ):
                yield field

    return list(islice(usable(), PRIMES))


def _with_angles(root_order: int, sequence: Sequence) -> int:
    """The order that reaches as many of the angles as can be, the simplest first."""
    turns = [t for r in sequence.rotations for t in (r.angle / 720, r.phase.degrees / 360)]
    orders = sorted({4, *(turn.denominator for turn in turns)})
    if math.lcm(root_order, *orders) <= max(_HIGHEST_ROOT_ORDER, 4 * root_order):
        return math.lcm(root_order, *orders)
    note(
        f"{sequence.name} has phases or angles with too many digits for exact arithmetic. They are "
        "taken as generic, so a term that only their particular values cancel is still counted"
    )
    root_order = math.lcm(root_order, 4)
    for order in [_KEPT_RELATIONS, *orders]:
        if math.lcm(root_order, order) <= _HIGHEST_ROOT_ORDER:
            root_order = math.lcm(root_order, order)
    return root_order
