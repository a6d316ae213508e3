"""The errors that a schedule leaves, to first order. Each is exp(−i a P), and costs a².

With ζ|11⟩⟨11| = ζ (1 − Z − Z' + Z Z') / 4, an edge turns each of its qubits, and both together.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qddlab.arithmetic.limbs import Floats
from qddlab.circuits.device import Device
from qddlab.circuits.frames import Frames
from qddlab.circuits.schedule import Wires

#: The causes of a phase on one qubit. An edge whose rate is unknown is one too, by its other qubit.
DETUNING, KNOWN_ZZ = -1, -2
#: (qubit, segment, cause) for a Z; (qubit, segment, higher qubit, its segment) for a Z Z.
Key = tuple[int, ...]


class Fields(NamedTuple):
    """What a qubit feels for a while: between knots, the rate of each key's a, were its Z +1."""

    keys: list[Key]
    knots: Floats
    rates: Floats
    #: For each key, the neighbour whose pulses change its sign, or −1.
    neighbours: list[int]


class Phases:
    def __init__(self, wires: Wires, duration: int, device: Device) -> None:
        self.frames = {qubit: Frames(qubit, wire, duration) for qubit, wire in wires.items()}
        self.device, dt = device, device.target.dt
        # A neighbour with no operation stays in |0⟩, where the edge does nothing.
        self._edges = {
            qubit: [
                (other, coupling.rate * dt / 4, KNOWN_ZZ if coupling.is_known else other)
                for other, coupling in device.neighbours[qubit].items()
                if other in wires
            ]
            for qubit in wires
        }

    def amplitudes(self) -> dict[Key, float]:
        """The a of each error that can do harm. For an unknown cause it is the rms."""
        found: dict[Key, float] = defaultdict(float)
        for qubit, frames in self.frames.items():
            for cause, turns in self.turns(qubit).items():
                totals = by_segment(frames, turns) + (cause == KNOWN_ZZ) * np.append(
                    frames.undone, 0
                )
                live = np.flatnonzero(frames.is_live).tolist()
                found.update(
                    zip(((qubit, k, cause) for k in live), totals[live].tolist(), strict=True)
                )
            for other, rate, _ in self._edges[qubit]:
                if other > qubit:
                    self._add_pairs(qubit, other, rate, found)
        return dict(found)

    def turns(self, qubit: int) -> dict[int, Floats]:
        """By cause, how far the qubit alone is turned in each of its pieces of time."""
        frames = self.frames[qubit]
        lengths = np.diff(frames.knots)
        found = {DETUNING: lengths * self._detuning(qubit), KNOWN_ZZ: 0 * lengths}
        for other, rate, cause in self._edges[qubit]:
            theirs = self.frames[other]
            shifts = (theirs.old * theirs.is_known[theirs.segments] - 1) * np.diff(theirs.knots)
            totals = np.interp(frames.knots, theirs.knots, np.append(0, np.cumsum(shifts)))
            found[cause] = found.get(cause, 0) + rate * np.diff(totals) * (frames.partners != other)
        return found

    def _detuning(self, qubit: int) -> float:
        return float(self.device.detunings[qubit] * self.device.target.dt / 2)

    def _add_pairs(self, a: int, b: int, rate: float, found: dict[Key, float]) -> None:
        one, two = self.frames[a], self.frames[b]
        knots = np.union1d(one.knots, two.knots)
        i, j = (pieces_at(own.knots, knots[:-1]) for own in (one, two))
        weights = rate * np.diff(knots) * (one.partners[i] != b)
        for shift_a, part_a in enumerate((one.old, one.new)):
            for shift_b, part_b in enumerate((two.old, two.new)):
                s, t = one.segments[i] + shift_a, two.segments[j] + shift_b
                values = weights * part_a[i] * part_b[j]
                counts = (one.is_live[s] | two.is_live[t]) & ~(one.is_known[s] | two.is_known[t])
                chosen = np.flatnonzero(counts & (values != 0))
                for k, m, value in zip(
                    *(own[chosen].tolist() for own in (s, t, values)), strict=True
                ):
                    found[a, k, b, m] += value

    def fields(self, qubit: int, segment: int, start: int, end: int) -> Fields:
        """For a while in which the qubit is in no two-qubit gate."""
        inner = [np.array([start, end])]
        for other, _, _ in self._edges[qubit]:
            theirs = self.frames[other].knots
            inner.append(theirs[theirs.searchsorted(start) : theirs.searchsorted(end)])
        knots = np.unique(np.concatenate(inner))
        found: dict[Key, Floats] = {
            (qubit, segment, DETUNING): np.full(len(knots) - 1, self._detuning(qubit)),
            (qubit, segment, KNOWN_ZZ): np.zeros(len(knots) - 1),
        }
        neighbours: dict[Key, int] = {}
        for other, rate, cause in self._edges[qubit]:
            frames = self.frames[other]
            places = pieces_at(frames.knots, knots[:-1])
            segments, old, new = frames.segments[places], frames.old[places], frames.new[places]
            alone = (qubit, segment, cause)
            found[alone] = found.get(alone, 0) + rate * (old * frames.is_known[segments] - 1)
            theirs = np.arange(segments[0], segments[-1] + 1 + bool(new[-1]))[:, None]
            rows = rate * (old * (segments == theirs) + new * (segments + 1 == theirs))
            for own, row in zip(theirs.ravel().tolist(), rows, strict=True):
                if not frames.is_known[own]:
                    key = (
                        (qubit, segment, other, own)
                        if qubit < other
                        else (other, own, qubit, segment)
                    )
                    found[key], neighbours[key] = row, other
        return Fields(
            list(found),
            knots,
            np.array(list(found.values())),
            [neighbours.get(k, -1) for k in found],
        )


def pieces_at(knots: Floats, times: Floats) -> np.ndarray:
    return np.minimum(knots.searchsorted(times, "right"), len(knots) - 1) - 1


def by_segment(frames: Frames, turns: Floats) -> Floats:
    count = len(frames.is_live)
    old = np.bincount(frames.segments, frames.old * turns, count)
    return np.add(old, np.bincount(frames.segments + 1, frames.new * turns, count), dtype=float)


def pulse_costs(phases: Floats, rates: Floats, length: float, flip_error: float) -> Floats:
    """M, such that π pulses about the axes u cost u M u*. Its arguments end in (pulse, key).

    A pulse errs by its flip error along its axis. Across that, it errs by the `rates` at which the
    fields turn the qubit as it starts. Two such errors add or cancel only as far as the `phases`
    between them have not turned one away.
    """
    products = phases @ phases.swapaxes(-1, -2)
    squares = products.diagonal(axis1=-1, axis2=-2)
    alike = np.exp(4 * products - 2 * squares[..., None] - 2 * squares[..., None, :])
    across = (2 * length / math.pi) ** 2 * rates @ rates.swapaxes(-1, -2)
    return alike * ((flip_error * math.pi / 2) ** 2 + across)
