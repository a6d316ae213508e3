"""Sequences as arguments of Qiskit's `PadDynamicalDecoupling` pass."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

from qddlab.errors import InputError, import_extra
from qddlab.primitives import pauli
from qddlab.sequences.sequence import Sequence

# Multiples of this add up exactly in doubles, and the pass compares the sum with 1 exactly.
_GRAIN = 2**52


def gates_and_spacing(sequence: Sequence) -> tuple[list[Any], list[float]]:
    library = import_extra("qiskit.circuit.library", "qiskit")
    times, axes = sequence.one_qubit_pulses("Qiskit's pass")
    if not axes:
        raise InputError(f"{sequence.name} has no pulse; pad with Qiskit's PadDelay instead")
    # The pass wants an even number of gates that multiply to the identity.
    pulses = [(time, axis[0]) for time, axis in zip(times, axes, strict=True)]
    if sequence.rotation:
        pulses.append((Fraction(1), pauli.label(sequence.rotation, 1)))
    if len(pulses) % 2:
        # Then each of X, Y and Z occurs an odd number of times, so a Y can become Z X.
        last = max(index for index, (_, axis) in enumerate(pulses) if axis == "Y")
        pulses[last : last + 1] = [(pulses[last][0], "Z"), (pulses[last][0], "X")]

    edges = [Fraction(0), *(time for time, _ in pulses), Fraction(1)]
    # The pass floors each delay, so round up; the slack that it puts in the middle repays that one.
    grains = [
        math.ceil((late - early) * _GRAIN - Fraction(1, 2**20)) for early, late in pairwise(edges)
    ]
    excess, middle = sum(grains) - _GRAIN, (len(grains) - 1) // 2
    grains[middle if grains[middle] > excess else grains.index(max(grains))] -= excess
    gates = [getattr(library, f"{axis}Gate")() for _, axis in pulses]
    return gates, [count / _GRAIN for count in grains]
