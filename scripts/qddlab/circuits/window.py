"""One idle window, and the search for its best pulses while all others stay as they are."""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from qddlab.arithmetic.limbs import Floats
from qddlab.circuits.device import Device
from qddlab.circuits.phases import KNOWN_ZZ, Fields, Key, pieces_at, pulse_costs

_MOST_PULSES, _NEWTON_STEPS, _DAMPING = 8, 3, 0.002
# A pulse must gain at least this, and this share of its window's error: the model is not exact.
_LEAST_GAIN, _SHARE_PER_PULSE = 1e-7, 0.03
# A window changes its pulses only for this share.
_WORTH_A_CHANGE = 0.02
_PLACES = np.arange(_MOST_PULSES)
_ALTERNATION = (-1.0) ** _PLACES
# Senses under which the flip errors, the errors of the width, or both, cancel to some order.
_PATTERNS = ("+-+-+-+-", "+--+-++-", "++--++--", "++++++++", "++----++", "+--++--+")
_SENSES = np.array([[1 if sign == "+" else -1 for sign in own] for own in _PATTERNS])


def _first_tries() -> tuple[Floats, np.ndarray]:
    """Times as shares of a window, and counts: none, pairs, and even trains with several shifts."""
    pairs = [np.array(own) / 4 for own in ((0, 1), (1, 2), (2, 3), (3, 4), (0, 3), (1, 4))]
    trains = [(np.arange(n) + k / 4) / n for n, k in product((2, 4, 6, 8), range(5))]
    tries = [np.empty(0), *pairs, *trains]
    padded = [np.pad(own, (0, _MOST_PULSES - len(own)), constant_values=1) for own in tries]
    return np.array(padded), np.array(list(map(len, tries)))


_SHARES, _COUNTS = _first_tries()


class Slots(NamedTuple):
    """Where pulses of this length may start: from `first` to `last`, at least `spacing` apart."""

    length: int
    first: int
    last: int
    spacing: int

    @staticmethod
    def between(start: int, end: int, length: int, step: int) -> "Slots":
        first, spacing = (math.ceil(time / step) * step for time in (start, length))
        return Slots(length, first, (end - length) // step * step, spacing)

    @property
    def room(self) -> int:
        return 1 + (self.last - self.first) // self.spacing if self.length else 0

    def fitted(self, starts: Floats, counts: np.ndarray) -> Floats:
        """Each row moved to where its first so many pulses are inside, and apart."""
        latest = self.last - self.spacing * (counts[:, None] - 1)
        packed = np.minimum(np.maximum(starts - self.spacing * _PLACES, self.first), latest)
        return np.maximum.accumulate(packed, axis=1) + self.spacing * _PLACES


@dataclass(eq=False)
class Window:
    """The idle time before the operation at `index` of a qubit's wire."""

    qubit: int
    index: int
    start: int
    end: int
    slots: Slots
    fields: Fields
    #: The chosen pulses.
    starts: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    senses: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    #: The windows whose errors its own pulses change.
    partners: list["Window"] = field(default_factory=list)

    def improve(self, amplitudes: dict[Key, float], device: Device, compensate: bool) -> bool:
        """Whether it found better pulses. If so, it has updated the `amplitudes`."""
        keys, each = self.fields.keys, _LEAST_GAIN + device.pulse_error
        present = np.array([amplitudes.get(key, 0.0) for key in keys])
        if not len(self.starts) and present @ present < 2 * each:
            return False
        tries = _Tries(self, present, np.array([key in amplitudes for key in keys]))
        tries.descend(device.step)
        left, by_senses = tries.errors(device.flip_errors[self.qubit], compensate)
        costs = (left**2).sum(axis=1) + by_senses.min(axis=1) + each * tries.counts
        costs *= 1 + _SHARE_PER_PULSE * tries.counts
        best = int(costs.argmin())
        if costs[best] > (1 - _WORTH_A_CHANGE) * costs[0]:
            return False
        self.starts = tries.starts[best, : tries.counts[best]].astype(int)
        self.senses = _SENSES[by_senses[best].argmin(), : tries.counts[best]]
        changed = zip(keys, left[best].tolist(), strict=True)
        amplitudes.update((key, own) for key, own in changed if key in amplitudes)
        return True

    def among_neighbours(self) -> tuple[Floats, Floats]:
        """Its knots, and its rates as (piece, key), with the neighbours' chosen pulses."""
        _, knots, rates, neighbours = self.fields
        beside = [own for own in self.partners if own.start < self.end and own.end > self.start]
        flips = [
            (own.qubit, own.starts + own.slots.length / 2) for own in beside if len(own.starts)
        ]
        finer = np.concatenate([knots, *(centres for _, centres in flips)])
        finer = np.unique(finer.clip(self.start, self.end))
        rates = rates[:, pieces_at(knots, finer[:-1])]
        for qubit, centres in flips:
            rates[np.equal(neighbours, qubit)] *= (-1) ** centres.searchsorted(finer[:-1], "right")
        return finer, rates.T


class _Tries:
    """Many choices of pulses for a window, a row each. The first is the present one, and stays.

    Pulses at t1, t2, … add 2 G(t1) − 2 G(t2) + … to a key's amplitude, where G integrates its rate.
    """

    def __init__(self, window: Window, present: Floats, is_counted: np.ndarray) -> None:
        self._keys, self._slots, self._is_counted = window.fields.keys, window.slots, is_counted
        self._knots, self._rates = window.among_neighbours()
        self._totals = np.cumsum(self._rates * np.diff(self._knots)[:, None], axis=0)
        fits, count = window.slots.room >= _COUNTS, len(window.starts)
        self.counts = np.append([count, count], _COUNTS[fits])
        self._is_played = self.counts[:, None] > _PLACES
        self._weights = (2 * _ALTERNATION * self._is_played)[..., None]
        starts = np.zeros(self._is_played.shape)
        starts[:2, :count] = window.starts
        starts[2:] = (
            window.start + _SHARES[fits] * (window.end - window.start) - window.slots.length / 2
        )
        self.starts = window.slots.fitted(starts, self.counts)
        self._bare = present - (self._weights[0] * self._at(self.starts[0])[0]).sum(axis=0)

    def descend(self, step: int) -> None:
        """Damped Gauss–Newton steps on the amplitudes, and then to the clock."""
        starts = self.starts
        for _ in range(_NEWTON_STEPS):
            reached, rates = self._at(starts)
            slopes = rates * self._weights * self._is_counted
            normal = slopes @ slopes.swapaxes(1, 2)
            normal += np.eye(_MOST_PULSES) * (_DAMPING * normal.max() or 1)
            moves = np.linalg.solve(normal, slopes @ self._left(reached)[..., None])[..., 0]
            starts = self._slots.fitted(starts - moves, self.counts)
        self.starts[1:] = self._slots.fitted(np.rint(starts / step) * step, self.counts)[1:]

    def errors(self, flip_error: float, compensate: bool) -> tuple[Floats, Floats]:
        """The amplitudes that are left; and the pulses' own cost, for each of `_SENSES`."""
        reached, rates = self._at(self.starts)
        turned = np.cumsum(self._weights * reached, axis=1) - self._weights * reached / 2
        turned[..., [key[2:] == (KNOWN_ZZ,) for key in self._keys]] *= not compensate
        costs = pulse_costs(turned, rates * _ALTERNATION[:, None], self._slots.length, flip_error)
        senses = _SENSES * self._is_played[:, None]
        return self._left(reached), ((senses @ costs) * senses).sum(axis=2)

    def _left(self, reached: Floats) -> Floats:
        return (self._bare + (self._weights.swapaxes(1, 2) @ reached)[:, 0]) * self._is_counted

    def _at(self, starts: Floats) -> tuple[Floats, Floats]:
        """G and the rate of each key, at the centres of these pulses."""
        centres = starts + self._slots.length / 2
        places = pieces_at(self._knots, centres)
        rates, short = self._rates[places], self._knots[places + 1] - centres
        return self._totals[places] - rates * short[..., None], rates
