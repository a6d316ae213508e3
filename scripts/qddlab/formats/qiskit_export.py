"""Sequences as arguments of Qiskit's `PadDynamicalDecoupling` pass.

The pass wants an even number of gates that multiply to the identity.
"""

import math
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from qddlab.errors import InputError, import_extra, note
from qddlab.primitives import pauli
from qddlab.primitives.pulses import is_pauli, pauli_index, rotation_of

# Multiples of this add up exactly in doubles, and the pass compares the sum with 1 exactly.
_GRAIN = 2**52
# An angle this small, in radians, is the rounding of none.
_NO_ROTATION = 1e-10
_STANDARD_GATES = frozenset({"x", "sx", "rx", "rz"})
# A gate and its time, as a share of the duration.
Timed = tuple[Fraction, Any]


def gates_and_spacing(
    times: list[Fraction], pulses: list[str], name: str, target: Any = None
) -> tuple[list[Any], list[float]]:
    library = import_extra("qiskit.circuit.library", "qiskit")
    if not pulses:
        raise InputError(f"{name} has no pulse; pad with Qiskit's PadDelay instead")
    if target is None and all(map(is_pauli, pulses)):
        timed = _pauli_gates(library, times, pulses)
    else:
        timed = _Device(library, target).gates(times, pulses, name)
    return [gate for _, gate in timed], _spacing([time for time, _ in timed])


def _pauli_gates(library: Any, times: list[Fraction], pulses: list[str]) -> list[Timed]:
    axes = [(time, pulse[0]) for time, pulse in zip(times, pulses, strict=True)]
    if net := reduce(int.__xor__, map(pauli_index, pulses)):
        axes.append((Fraction(1), pauli.label(net, 1)))
    if len(axes) % 2:
        # Then each of X, Y and Z occurs an odd number of times, so a Y can become Z X.
        last = max(index for index, (_, axis) in enumerate(axes) if axis == "Y")
        axes[last : last + 1] = [(axes[last][0], "Z"), (axes[last][0], "X")]
    return [(time, getattr(library, f"{axis}Gate")()) for time, axis in axes]


class _Device:
    """Spells a pulse at phase φ as rz(−φ), a turn about x, rz(φ). An rz takes no time."""

    def __init__(self, library: Any, target: Any) -> None:
        if target is not None and not hasattr(target, "operation_names"):
            raise InputError(f"the target is a {type(target).__name__}; give backend.target")
        self._library = library
        self._names = _STANDARD_GATES if target is None else set(target.operation_names)
        self._rebuilt_angles: set[float] = set()

    def gates(self, times: list[Fraction], pulses: list[str], name: str) -> list[Timed]:
        timed, net = [], np.eye(2, dtype=complex)
        for time, pulse in zip(times, pulses, strict=True):
            rotation = rotation_of(pulse).as_x()
            angle, phase = math.radians(rotation.angle), math.radians(float(rotation.phase))
            own = self._rz(angle) if rotation.letters == "Z" else self._turn(angle, phase)
            timed += [(time, gate) for gate in own]
            net = rotation.unitary() @ net
        if self._rebuilt_angles:
            angles = ", ".join(f"{math.degrees(a):g}°" for a in sorted(self._rebuilt_angles))
            note(f"{name}: the target cannot turn by {angles} at once, so two sx gates stand in")
        timed += [(Fraction(1), gate) for gate in self._undoing(net)]
        if len(timed) % 2:
            timed.append((Fraction(1), self._gate("rz", 0.0)))
        return timed

    def _undoing(self, net: np.ndarray) -> list[Any]:
        """The inverse of net = Rz(z) R(angle, phase), up to a global phase."""
        angle = 2 * math.atan2(abs(net[1, 0]), abs(net[0, 0]))
        z = -2 * float(np.angle(net[0, 0])) if abs(net[0, 0]) > _NO_ROTATION else 0.0
        gates = self._rz(math.remainder(-z, math.tau))
        if angle > _NO_ROTATION:
            phase = float(np.angle(1j * net[1, 0])) - z / 2
            gates += self._turn(angle, phase + math.pi)
        return gates

    def _turn(self, angle: float, phase: float) -> list[Any]:
        phase = math.remainder(phase, math.tau)
        return [*self._rz(-phase), *self._about_x(angle), *self._rz(phase)]

    def _about_x(self, angle: float) -> list[Any]:
        for name, size in (("x", math.pi), ("sx", math.pi / 2)):
            if name in self._names and abs(angle - size) < _NO_ROTATION:
                return [self._gate(name)]
        if "rx" in self._names:
            return [self._gate("rx", angle)]
        for name, size in (("x", math.pi), ("sx", math.pi / 2)):
            if name in self._names and abs(math.remainder(angle, size)) < _NO_ROTATION:
                return [self._gate(name) for _ in range(round(angle / size))]
        self._rebuilt_angles.add(angle)
        quarter = self._rz(math.pi / 2)
        return [*quarter, self._gate("sx"), *self._rz(angle + math.pi), self._gate("sx"), *quarter]

    def _rz(self, angle: float) -> list[Any]:
        return [self._gate("rz", angle)] if abs(angle) > _NO_ROTATION else []

    def _gate(self, name: str, *parameters: float) -> Any:
        if name not in self._names:
            raise InputError(
                f"the target has no {name} gate (it has {', '.join(sorted(self._names))}); "
                "give one with rz, and with x and sx or with rx"
            )
        return getattr(self._library, f"{name.upper()}Gate")(*parameters)


def _spacing(times: list[Fraction]) -> list[float]:
    edges = [Fraction(0), *times, Fraction(1)]
    # The pass floors each delay, so round up; the slack that it puts in the middle repays that one.
    grains = [
        math.ceil((late - early) * _GRAIN - Fraction(1, 2**20)) for early, late in pairwise(edges)
    ]
    excess, middle = sum(grains) - _GRAIN, (len(grains) - 1) // 2
    grains[middle if grains[middle] > excess else grains.index(max(grains))] -= excess
    return [count / _GRAIN for count in grains]
