"""Imperfect pulses: what they are, and their operators."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from qddlab import limits
from qddlab.arithmetic import scalars
from qddlab.arithmetic.combination import Basis
from qddlab.arithmetic.exponential import exponential
from qddlab.arithmetic.limbs import Matrix, Precision, exact_sum
from qddlab.errors import real_number, whole_number
from qddlab.primitives import pauli


class Pulse(NamedTuple):
    """One pulse as played: a rotation by π(1 + flip) about an axis that is off by `tilt`."""

    axis: str
    flip: float
    tilt: float


@dataclass(frozen=True, kw_only=True)
class PulseModel:
    """How real pulses differ from ideal ones. Times are in the unit of τ and of 1/J.

    flip_error: every pulse turns by π(1 + flip_error).
    tilt: every axis is off by this angle in radians: X towards Y, Y towards Z, Z towards X.
    flip_noise, tilt_noise: standard deviations of normal errors added to those, pulse by pulse.
    width: the duration of a rectangular pulse, centred on its nominal time, with H on throughout.
    clock: pulse times are rounded to a multiple of this; the total duration is kept.
    seed: decides the random errors.
    """

    flip_error: float = 0.0
    tilt: float = 0.0
    flip_noise: float = 0.0
    tilt_noise: float = 0.0
    width: float = 0.0
    clock: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in IMPERFECTIONS.items():
            # Adding zero turns −0.0 into 0.0, so that equal models have equal digests.
            object.__setattr__(self, name, real_number(name, getattr(self, name), low, high) + 0.0)
        whole_number("the seed", self.seed, 0, limits.LARGEST_SEED)

    @property
    def imperfections(self) -> dict[str, float]:
        """The settings that are not zero."""
        return {name: size for name in IMPERFECTIONS if (size := getattr(self, name))}

    @property
    def is_random(self) -> bool:
        return bool(self.flip_noise or self.tilt_noise)

    def play(self, axes: list[str]) -> list[Pulse]:
        """The pulses of a run, in order."""
        if not self.is_random:
            distinct = {axis: Pulse(axis, self.flip_error, self.tilt) for axis in set(axes)}
            return [distinct[axis] for axis in axes]
        # The spawn key keeps this stream apart from that of the bath with the same seed.
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1,)))
        noise = random.standard_normal((len(axes), 2)) * (self.flip_noise, self.tilt_noise)
        errors = (noise + np.array([self.flip_error, self.tilt])).tolist()
        return [Pulse(axis, *own) for axis, own in zip(axes, errors, strict=True)]


IMPERFECTIONS = {
    "flip_error": (-1.0, 1.0),
    "tilt": (-math.pi / 2, math.pi / 2),
    "flip_noise": (0.0, 1.0),
    "tilt_noise": (0.0, 1.0),
    "width": (0.0, 1e100),
    "clock": (0.0, 1e100),
}


def as_typed(number: float) -> flint.arb:
    """A float as the decimal that it prints as, at Arb's working precision."""
    return scalars.ball(Fraction(repr(number)))


class PulseOperators:
    """Turns pulses into matrices. `generator` is the scaled H, and `width` is in its unit."""

    def __init__(self, generator: Matrix, width: int, qubits: int, precision: Precision) -> None:
        self._width, self._qubits, self._precision = width, qubits, precision
        self._bits = scalars.scalar_bits(precision)
        bath = np.eye(generator.dimension >> qubits)
        terms: list[np.ndarray]
        if width:
            # H, then σ^x, σ^y, σ^z of each qubit.
            singles = [axis << 2 * q for q in reversed(range(qubits)) for axis in (1, 2, 3)]
            terms = [pauli.matrix(index, qubits) for index in singles]
        else:
            # Every product of 1, −iσ^x, −iσ^y, −iσ^z over the qubits.
            labels = [pauli.label(i, qubits) for i in range(4**qubits)]
            phases = [(-1j) ** len(label.replace("I", "")) for label in labels]
            terms = [pauli.matrix(i, qubits) * phase for i, phase in enumerate(phases)]
        matrices = [exact_sum([np.kron(term, bath)], precision) for term in terms]
        self._basis = Basis([generator, *matrices] if width else matrices, precision)

    def __call__(self, pulses: list[Pulse]) -> list[Matrix]:
        if self._width:
            return [self._rectangular(pulse) for pulse in pulses]
        return self._basis.combine([self._instantaneous(pulse) for pulse in pulses])

    def _instantaneous(self, pulse: Pulse) -> list[int]:
        """The weights of ⊗ (cos(θ/2) − i sin(θ/2) n·σ)."""

        def formula() -> list[flint.arb]:
            weights = [flint.arb(1)]
            for half_angle, axis in _rotations(pulse):
                sin, cos = half_angle.sin_cos()
                weights = [w * own for w in weights for own in (cos, *(sin * n for n in axis))]
            return weights

        return scalars.evaluate(formula, self._bits)

    def _rectangular(self, pulse: Pulse) -> Matrix:
        """exp(−i(H w + Σ (θ/2) n·σ)), with the exponent first scaled to a norm below 1."""
        drive = scalars.evaluate(
            lambda: [half * n for half, axis in _rotations(pulse) for n in axis], self._bits
        )
        weights = [self._width, *drive]
        shift = max(0, sum(map(abs, weights)).bit_length() - self._bits)
        (exponent,) = self._basis.combine([[weight >> shift for weight in weights]])
        return exponential(exponent, 1.0, self._precision)([1 << (self._bits + shift)])[0]


def _rotations(pulse: Pulse) -> list[tuple[flint.arb, list[flint.arb]]]:
    """Half the angle, and the unit axis, for each qubit."""
    half_angle = flint.arb.pi() / 2 * (1 + as_typed(pulse.flip))
    sin, cos = as_typed(pulse.tilt).sin_cos()
    zero = flint.arb(0)
    axes = {"X": [cos, sin, zero], "Y": [zero, cos, sin], "Z": [sin, zero, cos]}
    if pulse.axis.endswith("-"):
        half_angle = -half_angle
    return [
        (half_angle, axes[letter]) if letter in axes else (zero, [zero] * 3)
        for letter in pulse.axis.rstrip("-")
    ]
