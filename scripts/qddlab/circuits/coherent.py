"""What the first-order phases cost the circuit's own state, where that is small enough to follow.

Phases of different segments then add or cancel as they really do. Over the repeated steps of a
Trotter circuit, that can cost many times the sum of their squares.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable

import numpy as np

from qddlab.arithmetic.limbs import Complexes
from qddlab.circuits.frames import COMPENSATION
from qddlab.circuits.phases import Key, Phases
from qddlab.circuits.schedule import Schedule, Timed

# Amplitudes times gates, which is a few seconds' work; and the qubits whose states fit the memory.
_MOST_WORK, _MOST_QUBITS = 4e8, 16


def can_follow(schedule: Schedule, phases: Phases, sources: int) -> bool:
    count = len(phases.frames)
    if count > _MOST_QUBITS or 2**count * (1 + sources) * len(schedule.operations) > _MOST_WORK:
        return False
    for qubit in phases.frames:
        gates = [own for own in schedule.wires[qubit] if own.operation.name != "barrier"]
        if not all(
            map(_is_unitary, gates[: -1 if gates[-1].operation.name == "measure" else None])
        ):
            return False
    return True


def _is_unitary(own: Timed) -> bool:
    return hasattr(own.operation, "__array__") and not own.operation.is_parameterized()


def deviations(
    schedule: Schedule,
    phases: Phases,
    amplitudes: dict[Key, float],
    source_of: Callable[[Key], Hashable],
) -> tuple[dict[Hashable, Complexes], dict[Key, float]]:
    """By source, the final state's change across itself; and the amplitudes that were left out.

    Those join two segments that the order of the gates never has going at once.
    """
    axes = {qubit: axis for axis, qubit in enumerate(phases.frames, start=1)}
    rows = {own: row for row, own in enumerate(dict.fromkeys(map(source_of, amplitudes)), start=1)}
    states = np.zeros((1 + len(rows), *[2] * len(axes)), complex)
    states.flat[0] = 1
    waiting: dict[Key, list[Key]] = defaultdict(list)
    for key in amplitudes:
        for segment in _segments(key):
            waiting[segment].append(key)
    left, done = dict(amplitudes), dict.fromkeys(axes, 0)

    def now(qubit: int) -> tuple[int, int]:
        return phases.frames[qubit].before[done[qubit]]

    for own in sorted(schedule.operations, key=lambda own: own.start):
        if _is_unitary(own) and own.operation.label != COMPENSATION:
            states = _applied(own.operation.to_matrix(), states, [axes[q] for q in own.qubits])
        qubits = [qubit for qubit in own.qubits if qubit in axes]
        done.update({qubit: done[qubit] + 1 for qubit in qubits})
        for key in (key for qubit in qubits for key in waiting.pop((qubit, now(qubit)[0]), ())):
            if key in left and all(now(qubit)[0] == segment for qubit, segment in _segments(key)):
                turned = left.pop(key) * states[0]
                for qubit, _ in _segments(key):
                    z = np.array([1, -1]).reshape(2, *[1] * (len(axes) - axes[qubit]))
                    turned = turned * (now(qubit)[1] * z)
                states[rows[source_of(key)]] += turned
    ideal, *changes = states.reshape(len(states), -1)
    return {k: c - ideal * np.vdot(ideal, c) for k, c in zip(rows, changes, strict=True)}, left


def _segments(key: Key) -> list[Key]:
    return [key[:2], key[2:]] if len(key) == 4 else [key[:2]]


def _applied(matrix: Complexes, states: Complexes, axes: list[int]) -> Complexes:
    """Qiskit's matrices have a gate's last qubit as their highest bit."""
    moved = np.moveaxis(states, axes[::-1], range(len(axes)))
    result = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(result, range(len(axes)), axes[::-1])
