"""A run as short steps over which H is constant, and the rotations that those make."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qddlab.arithmetic.limbs import Complexes, Floats
from qddlab.models import timeline
from qddlab.models.pulse_model import PulseModel
from qddlab.primitives.pulses import Rotation, rotation_of
from qddlab.sequences.sequence import Sequence

_BITS = 192
# Rows this long outweigh the cost of a call to NumPy.
_WIDE = 128
# A rotation [[a, −b*], [b, a*]], as its first column.
Spinor = tuple[Complexes, Complexes]


@dataclass(frozen=True)
class Steps:
    """The gaps and pulses in order: each one's length, and the places of each kind of pulse."""

    lengths: Floats
    places: dict[Rotation, np.ndarray]
    model: PulseModel

    @staticmethod
    def of(sequence: Sequence, model: PulseModel, duration: float) -> "Steps":
        timing = replace(model, flip_noise=0, tilt_noise=0)
        events, order = timeline.stretched(sequence, timing, duration, _BITS)
        lengths = [duration * (e / 2**_BITS) if isinstance(e, int) else model.width for e in events]
        places = {
            rotation_of(event.axis): np.flatnonzero(order == index)
            for index, event in enumerate(events)
            if not isinstance(event, int)
        }
        return Steps(np.array(lengths)[order], places, model)

    @property
    def is_pulse(self) -> np.ndarray:
        found = np.zeros(len(self.lengths), bool)
        for own in self.places.values():
            found[own] = True
        return found

    def drives(self, count: int, random: np.random.Generator) -> Floats:
        """Each event's rotation vector without the noise: shape (3, events, 1 or `count`)."""
        model = self.model
        vectors = np.zeros((3, len(self.lengths), count if model.is_random else 1))
        for rotation, own in self.places.items():
            flips, tilts = np.array([model.flip_error, model.tilt]).reshape(2, 1, 1)
            if model.is_random:
                normal = random.standard_normal((2, len(own), count))
                flips = flips + model.flip_noise * normal[0]
                tilts = tilts + model.tilt_noise * normal[1]
            angles = math.radians(rotation.angle) * (1 + flips)
            vectors[:, own] = np.moveaxis(rotation.axis(tilts), -1, 0) * angles
        vectors[2] += model.detuning * self.lengths[:, None]
        return vectors

    def ideal_rotation(self) -> Spinor:
        ideal = replace(self, model=PulseModel())
        return net_rotation(ideal.drives(1, np.random.default_rng(0)))


def spinors(vectors: Floats) -> Spinor:
    """exp(−i v·σ / 2) for vectors v along the first axis."""
    x, y, z = vectors
    half_angles = np.sqrt(x * x + y * y + z * z) / 2
    scale = np.sinc(half_angles / math.pi) / 2
    return np.cos(half_angles) - 1j * (z * scale), (y - 1j * x) * scale


def product(late: Spinor, early: Spinor) -> Spinor:
    (a, b), (c, d) = late, early
    return a * c - b.conj() * d, b * c + a.conj() * d


def inverse(rotation: Spinor) -> Spinor:
    return rotation[0].conj(), -rotation[1]


def net_rotation(vectors: Floats) -> Spinor:
    """The product over steps of vectors of the shape (3, steps, …), the first step acting first."""
    a, b = spinors(vectors)
    while len(a) > 1:
        paired = len(a) // 2 * 2
        pairs = product((a[1::2], b[1::2]), (a[:paired:2], b[:paired:2]))
        a, b = np.concatenate([pairs[0], a[paired:]]), np.concatenate([pairs[1], b[paired:]])
    return a[0], b[0]


def infidelities(actual: Spinor, ideal: Spinor) -> Floats:
    """1 − |Tr(P†U) / 2|², as the sum of the other three squares, in which nothing cancels."""
    return off_identity(product(inverse(ideal), actual))


def off_identity(rotation: Spinor) -> Floats:
    """The infidelity of a rotation that was meant to be none."""
    a, b = rotation
    return a.imag**2 + b.real**2 + b.imag**2


def running_products(rotations: Spinor) -> Spinor:
    """The product of the first k + 1 rotations along the first axis, for every k."""
    a, b = rotations[0].copy(), rotations[1].copy()
    if a[0].size >= _WIDE:
        for k in range(1, len(a)):
            a[k], b[k] = product((a[k], b[k]), (a[k - 1], b[k - 1]))
        return a, b
    # More arithmetic, in fewer calls.
    for span in 2 ** np.arange((len(a) - 1).bit_length()):
        a[span:], b[span:] = product((a[span:], b[span:]), (a[:-span], b[:-span]))
    return a, b
