"""A state vector under square pulses, with ZZ and a detuning always on. It uses nothing of qddlab.

The circuit must have every wait as a delay. An ecr is ZX(π/4), an instant x on the control, and
ZX(−π/4). Only x has the flip error.
"""

import math
from itertools import pairwise

import numpy as np

STEPS_PER_GATE = 12


def zz_rates(backend):
    """In rad/s, by edge."""
    named = {own.name: own.value for own in backend.properties().general}
    edges = {tuple(sorted(edge)) for edge in backend.coupling_map.get_edges()}
    return {
        (a, b): math.tau * 1e9 * named.get(f"zz_{a}{b}", named.get(f"zz_{b}{a}", 0))
        for a, b in edges
    }


def timeline(circuit, target):
    """(start, end, name, qubits, parameters) in dt, with no delay or barrier; and the duration."""
    now, rows = [0] * circuit.num_qubits, []
    for own in circuit.data:
        qubits = tuple(circuit.find_bit(bit).index for bit in own.qubits)
        start = max(now[qubit] for qubit in qubits)
        if own.name in ("delay", "barrier"):
            length = own.params[0] if own.params else 0
        else:
            length = round(target[own.name][qubits].duration / target.dt)
            rows.append((start, start + length, own.name, qubits, own.params))
        for qubit in qubits:
            now[qubit] = start + length
    return rows, max(now)


def final_states(circuit, target, used, zz, detunings, flips):
    """One for each draw. `detunings` and `flips` have the axes draw and used qubit."""
    rows, duration = timeline(circuit, target)
    axis = {qubit: place for place, qubit in enumerate(used)}
    indices = np.arange(2 ** len(used))
    bits = {qubit: indices >> place & 1 for qubit, place in axis.items()}
    z = {qubit: 1 - 2 * own for qubit, own in bits.items()}
    states = np.zeros((len(detunings), len(indices)), complex)
    states[:, 0] = 1
    static = detunings @ np.array([z[qubit] for qubit in used]) / 2

    def flipped(qubit):
        return states[:, indices ^ 1 << axis[qubit]]

    middles = [(start + end) / 2 for start, end, name, *_ in rows if name == "ecr"]
    times = sorted({0, duration, *middles, *(time for row in rows for time in row[:2])})
    for now, later in pairwise([*times, None]):
        for start, end, name, qubits, parameters in rows:
            if name == "rz" and start == now:
                states = states * np.exp(-0.5j * float(parameters[0]) * z[qubits[0]])
            elif name == "cz" and start == now:
                states = states * (1 - 2 * (bits[qubits[0]] & bits[qubits[1]]))
            elif name == "ecr" and start + end == 2 * now:
                states = flipped(qubits[0])
        if later is None:
            return states
        playing = [row for row in rows if row[0] <= now < row[1]]
        busy = {tuple(sorted(row[3])) for row in playing}
        on = [(a, b) for a, b in zz if a in axis and b in axis and (a, b) not in busy]
        energies = static + sum(zz[a, b] * bits[a] * bits[b] for a, b in on)
        driven = [row for row in playing if row[2] in ("x", "sx", "ecr")]
        steps = max(
            [1, *(math.ceil(STEPS_PER_GATE * (later - now) / (r[1] - r[0])) for r in driven)]
        )
        step = (later - now) / steps
        half = np.exp(-0.5j * energies * step * target.dt)
        for _ in range(steps):
            states = states * half
            for start, end, name, qubits, _ in driven:
                angle = math.pi / 2 * step / (end - start)
                if name == "x":
                    angle = 2 * angle * (1 + flips[:, axis[qubits[0]], None])
                elif name == "ecr":
                    angle = angle * z[qubits[0]] * (1 if 2 * now < start + end else -1)
                states = np.cos(angle / 2) * states - 1j * np.sin(angle / 2) * flipped(qubits[-1])
            states = states * half


def used_qubits(circuit, target):
    return sorted({qubit for row in timeline(circuit, target)[0] for qubit in row[3]})


def infidelity(circuit, ideal, target, zz, detuning=math.tau * 5e3, flip_error=0.005, draws=24):
    """The mean over detunings and signs of the flip error, against the `ideal` circuit's state."""
    used, generator = used_qubits(circuit, target), np.random.default_rng(0)
    detunings = generator.normal(size=(draws // 2, len(used)))
    detunings *= detuning / np.sqrt((detunings**2).mean(axis=0))
    flips = flip_error * generator.choice([-1, 1], (draws, len(used)))
    nothing = np.zeros((1, len(used)))
    (wanted,) = final_states(ideal, target, used, {}, nothing, nothing)
    found = final_states(circuit, target, used, zz, np.vstack([detunings, -detunings]), flips)
    return float(1 - np.mean(abs(found @ wanted.conj()) ** 2))
