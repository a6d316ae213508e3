"""Choosing the pulses of all the idle windows, which take turns to do the best that they can."""

from collections import defaultdict

from qddlab.circuits.frames import State
from qddlab.circuits.phases import KNOWN_ZZ, Key, Phases
from qddlab.circuits.schedule import Schedule, gaps, pulse_length
from qddlab.circuits.window import Slots, Window

_SWEEPS = 4


def placed_pulses(schedule: Schedule, phases: Phases, compensate: bool) -> list[Window]:
    """The windows that get any."""
    amplitudes = phases.amplitudes()
    if compensate:
        amplitudes = {key: own for key, own in amplitudes.items() if key[2:] != (KNOWN_ZZ,)}
    windows = _windows(schedule, phases)
    sharing: dict[Key, list[Window]] = defaultdict(list)
    for window in windows:
        for key in filter(amplitudes.__contains__, window.fields.keys):
            sharing[key].append(window)
    for window in windows:
        others = dict.fromkeys(other for key in window.fields.keys for other in sharing[key])
        window.partners = [other for other in others if other is not window]
    due = set(windows)
    for window in windows * _SWEEPS:
        if window in due:
            due.remove(window)
            if window.improve(amplitudes, phases.device, compensate):
                due.update(window.partners)
    return [window for window in windows if len(window.starts)]


def _windows(schedule: Schedule, phases: Phases) -> list[Window]:
    """Those with room for two pulses, the longest first. A qubit in a known state is left alone."""
    found = []
    for qubit, wire in schedule.wires.items():
        frames, length = phases.frames[qubit], pulse_length(phases.device, qubit)
        for index, (start, end) in enumerate(gaps(wire, schedule.duration)):
            segment, sign = frames.before[index]
            if start == end or frames.states[segment] is State.KNOWN:
                continue
            if (slots := Slots.between(start, end, length, phases.device.step)).room >= 2:
                fields = phases.fields(qubit, segment, start, end)
                fields = fields._replace(rates=sign * fields.rates)
                found.append(Window(qubit, index, start, end, slots, fields))
    return sorted(found, key=lambda window: window.start - window.end)
