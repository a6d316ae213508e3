"""Choosing the number, times and senses of the pulses in each idle window.

The windows take turns, and each does the best that it can against the pulses of all the others.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from qddlab.arithmetic.limbs import Floats
from qddlab.circuits.frames import State
from qddlab.circuits.phases import KNOWN_ZZ, Fields, Key, Phases, pieces_at, pulse_costs
from qddlab.circuits.schedule import Schedule, gaps, pulse_length

_MOST_PULSES, _SWEEPS, _NEWTON_STEPS = 8, 4, 3
# A pulse must gain at least this, and this share of its window's error: the model is not exact.
_LEAST_GAIN, _SHARE_PER_PULSE = 1e-7, 0.03
# A window changes its pulses only for this share.
_WORTH_A_CHANGE = 0.02
_DAMPING = 0.002
_PLACES = np.arange(_MOST_PULSES)
_ALTERNATION = (-1.0) ** _PLACES
# Senses under which the flip errors, the errors of the width, or both, cancel to some order.
_SENSES = np.array(
    [
        [1 if c == "+" else -1 for c in own]
        for own in ("+-+-+-+-", "+--+-++-", "++--++--", "++++++++", "++----++", "+--++--+")
    ]
)


def _first_tries() -> tuple[Floats, np.ndarray]:
    """Times as shares of a window, and counts: even trains with several shifts, and close pairs."""
    trains = [
        (np.arange(n) + shift) / n for n, shift in product((2, 4, 6, 8), (0, 0.25, 0.5, 0.75, 1))
    ]
    pairs = [np.array(own) / 4 for own in ((0, 1), (1, 2), (2, 3), (3, 4), (0, 3), (1, 4))]
    tries = [np.empty(0), *pairs, *trains]
    padded = [np.pad(own, (0, _MOST_PULSES - len(own)), constant_values=1) for own in tries]
    return np.array(padded), np.array(list(map(len, tries)))


_SHARES, _COUNTS = _first_tries()


@dataclass(eq=False)
class Window:
    """The idle time before operation `index` of a qubit's wire."""

    qubit: int
    index: int
    start: int
    end: int
    length: int
    fields: Fields
    #: The chosen pulses, and what they have added to each key's amplitude.
    starts: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    senses: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    #: The windows whose errors its own pulses change.
    partners: list["Window"] = field(default_factory=list)
    is_due: bool = True


def placed_pulses(schedule: Schedule, phases: Phases, compensate: bool) -> list[Window]:
    amplitudes = phases.amplitudes()
    if compensate:
        amplitudes = {k: a for k, a in amplitudes.items() if k[2:] != (KNOWN_ZZ,)}
    windows = _windows(schedule, phases)
    sharing: dict[Key, list[Window]] = {}
    for window in windows:
        for key in window.fields.keys:
            if key in amplitudes:
                sharing.setdefault(key, []).append(window)
    for window in windows:
        others = (other for key in window.fields.keys for other in sharing.get(key, ()))
        window.partners = [other for other in dict.fromkeys(others) if other is not window]
    for window in windows * _SWEEPS:
        if window.is_due:
            window.is_due = False
            if _improve(window, amplitudes, phases, compensate):
                for other in window.partners:
                    other.is_due = True
    return [window for window in windows if len(window.starts)]


def _windows(schedule: Schedule, phases: Phases) -> list[Window]:
    """Those with room for two pulses, the longest first. A qubit in a known state is left alone."""
    found, step = [], phases.device.step
    for qubit, wire in schedule.wires.items():
        frames, length = phases.frames[qubit], pulse_length(phases.device, qubit)
        for index, (start, end) in enumerate(gaps(wire, schedule.duration)):
            segment, sign = frames.before[index]
            if _room(start, end, length, step) >= 2 and frames.states[segment] is not State.KNOWN:
                fields = phases.fields(qubit, segment, start, end)
                fields = fields._replace(rates=sign * fields.rates)
                found.append(Window(qubit, index, start, end, length, fields))
    return sorted(found, key=lambda window: window.start - window.end)


def _room(start: int, end: int, length: int, step: int) -> int:
    """How many pulses fit."""
    return (
        1 + (end - length + start // -step * step) // (-(length // -step) * step) if length else 0
    )


def _improve(
    window: Window, amplitudes: dict[Key, float], phases: Phases, compensate: bool
) -> bool:
    """Whether it found better pulses."""
    device, keys, length = phases.device, window.fields.keys, window.length
    each = _LEAST_GAIN + device.pulse_error
    counted = np.array([key in amplitudes for key in keys], float)
    present = np.array([amplitudes.get(key, 0.0) for key in keys])
    if not len(window.starts) and present @ present < 2 * each:
        return False
    knots, rates = _among_neighbours(window)
    totals = np.cumsum(rates * np.diff(knots)[:, None], axis=0)

    def at(starts: Floats) -> tuple[Floats, Floats]:
        """The integral and the rate of each field, at the centres of these pulses."""
        places = pieces_at(knots, starts + length / 2)
        short = knots[places + 1] - starts - length / 2
        return totals[places] - rates[places] * short[..., None], rates[places]

    first, last = (
        -(window.start // -device.step) * device.step,
        (window.end - length) // device.step * device.step,
    )
    spacing = -(length // -device.step) * device.step
    fits = _room(window.start, window.end, length, device.step) >= _COUNTS
    counts = np.append(len(window.starts), _COUNTS[fits])
    is_played = counts[:, None] > _PLACES
    weights = 2 * _ALTERNATION * is_played
    starts = np.zeros(is_played.shape)
    starts[0, : counts[0]] = window.starts
    starts[1:] = window.start + _SHARES[fits] * (window.end - window.start) - length / 2
    bare = present - weights[0] @ at(starts[0])[0]
    latest = (last - spacing * (counts - 1))[:, None]

    def legal(own: Floats) -> Floats:
        slack = np.minimum(np.maximum(own - spacing * _PLACES, first), latest)
        return np.maximum.accumulate(slack, axis=1) + spacing * _PLACES

    # The present choice is tried as it is, and moved.
    kept, starts = starts[0].copy(), legal(starts)
    for _ in range(_NEWTON_STEPS):
        reached, slopes = at(starts)
        left = (bare + (weights[:, None] @ reached)[:, 0]) * counted
        slopes = slopes * (weights[..., None] * counted)
        normal = slopes @ slopes.swapaxes(1, 2)
        normal += np.eye(_MOST_PULSES) * (_DAMPING * normal.max() + 1e-300)
        starts = legal(starts - np.linalg.solve(normal, slopes @ left[..., None])[..., 0])
    starts = np.vstack([np.rint(starts / device.step) * device.step, kept])
    counts, is_played, weights = (
        np.concatenate([own, own[:1]]) for own in (counts, is_played, weights)
    )

    reached, slopes = at(starts)
    after = (bare + (weights[:, None] @ reached)[:, 0]) * counted
    turned = np.cumsum(weights[..., None] * reached, axis=1) - weights[..., None] * reached / 2
    turned[..., [key[2:] == (KNOWN_ZZ,) for key in keys]] *= not compensate
    matrices = pulse_costs(
        turned, slopes * _ALTERNATION[:, None], length, device.flip_errors[window.qubit]
    )
    senses = _SENSES * is_played[:, None]
    by_senses = ((senses @ matrices) * senses).sum(axis=2)
    costs = (after**2).sum(axis=1) + by_senses.min(axis=1) + each * counts
    costs *= 1 + _SHARE_PER_PULSE * counts
    best = int(costs.argmin())
    if costs[best] > (1 - _WORTH_A_CHANGE) * costs[-1]:
        return False
    window.starts = starts[best, : counts[best]].astype(int)
    window.senses = _SENSES[by_senses[best].argmin(), : counts[best]]
    amplitudes.update(
        (k, a) for k, a in zip(keys, after[best].tolist(), strict=True) if k in amplitudes
    )
    return True


def _among_neighbours(window: Window) -> tuple[Floats, Floats]:
    """Its knots, and its rates as (piece, key), with the neighbours' chosen pulses."""
    _, knots, rates, neighbours = window.fields
    others = [
        o
        for o in window.partners
        if len(o.starts) and o.start < window.end and o.end > window.start
    ]
    if not others:
        return knots, rates.T
    centres = [other.starts + other.length / 2 for other in others]
    finer = np.unique(np.concatenate([knots, *centres]).clip(window.start, window.end))
    rates = rates[:, pieces_at(knots, finer[:-1])]
    for other, own in zip(others, centres, strict=True):
        rates[np.equal(neighbours, other.qubit)] *= 1 - 2 * (
            own.searchsorted(finer[:-1], "right") % 2
        )
    return finer, rates.T
