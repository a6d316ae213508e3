"""Sequences to and from Q-CTRL's Open Controls.

It stores pulse times as doubles, and rounded times cap a sequence's order. So an import restores
the exact times where they are, to within rounding, those of (nested, repeated) UDD or fractions.
"""

import math
import warnings
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from qddlab import limits
from qddlab.errors import InputError, import_extra, real_number
from qddlab.primitives.lengths import ZERO, Length
from qddlab.sequences.families import qdd
from qddlab.sequences.sequence import Sequence, Step

_ANGLE_TOLERANCE = 1e-12
_TIME_TOLERANCE = 1e-14  # as a share of the duration
_LARGEST_DENOMINATOR = 2 * limits.INTERVALS
# Rotation vectors in units of π.
_PULSES = {
    "X": (1, 0, 0),
    "Y": (0, 1, 0),
    "Z": (0, 0, 1),
    "X-": (-1, 0, 0),
    "Y-": (0, -1, 0),
    "Z-": (0, 0, -1),
    "": (0, 0, 0),
}


def import_sequence(dds: Any) -> Sequence:
    if not hasattr(dds, "azimuthal_angles"):
        raise InputError(f"got a {type(dds).__name__}; give a DynamicDecouplingSequence")
    rotations = zip(
        dds.offsets, dds.rabi_rotations, dds.azimuthal_angles, dds.detuning_rotations, strict=True
    )
    pulses = [(float(rotation[0] / dds.duration), _pulse(*rotation)) for rotation in rotations]
    # A stable sort keeps the order of pulses at one instant.
    pulses = sorted((pair for pair in pulses if pair[1]), key=lambda pair: pair[0])
    times, axes = [time for time, _ in pulses], [axis for _, axis in pulses]
    name = dds.name or "open_controls"
    return _on_uhrig_grid(times, axes, name) or _on_fractions(times, axes, name)


def export_sequence(sequence: Sequence, duration: float) -> Any:
    peer = import_extra("qctrlopencontrols", "open-controls")
    duration = real_number("the duration", duration, 1e-100, 1e100)
    times, axes = sequence.one_qubit_pulses("Open Controls")
    x, y, z = math.pi * np.array([_PULSES[axis] for axis in axes], float).reshape(-1, 3).T
    return peer.DynamicDecouplingSequence(
        duration=duration,
        offsets=np.array([float(time * Fraction(duration)) for time in times]),
        rabi_rotations=np.hypot(x, y),
        azimuthal_angles=np.arctan2(y, x) % (2 * math.pi),
        detuning_rotations=z,
        name=sequence.name,
    )


def _pulse(offset: float, rabi: float, azimuth: float, detuning: float) -> str:
    vector = np.array([rabi * math.cos(azimuth), rabi * math.sin(azimuth), detuning]) / math.pi
    for axis, wanted in _PULSES.items():
        if np.abs(vector - wanted).max() < _ANGLE_TOLERANCE:
            return axis
    angle = float(np.linalg.norm(vector))
    cure = "; pass pre_post_rotation=False to leave it out" if math.isclose(angle, 0.5) else ""
    size = "π/2" if cure else f"{angle:.12g}π"
    raise InputError(
        f"the rotation by {size} at offset {offset:g} (rabi_rotation = {rabi:.6g}, "
        f"azimuthal_angle = {azimuth:.6g}, detuning_rotation = {detuning:.6g}) cannot be "
        f"represented: pulses are π rotations about x, y or z{cure}"
    )


def _on_uhrig_grid(times: list[float], axes: list[str], name: str) -> Sequence | None:
    """The pulses on the time grid of a repeated QDD whose first interval is theirs, if one fits."""
    inside = [time for time in times if _TIME_TOLERANCE < time < 1 - _TIME_TOLERANCE]
    if not inside:
        return None
    orders = np.arange(limits.ORDER + 1)
    first_share = np.sin(np.pi / (2 * orders + 2)) ** 2
    cycles = np.outer(first_share, first_share) / inside[0]
    sizes = np.outer(orders + 1, orders + 1) * cycles.round()
    fitting = (np.abs(cycles - cycles.round()) < 1e-7 * cycles) & (sizes <= 2 * len(inside) + 2)
    for inner, outer in np.argwhere(fitting).tolist():
        template = qdd(inner, outer).repeated(round(cycles[inner, outer]))
        waits = [length for length, _ in template.flat() if length]
        ends = list(accumulate(length.fixed(128) for length in waits))
        grid = np.array([0, *(end / ends[-1] for end in ends)])
        places = np.searchsorted(grid, np.array(times) - _TIME_TOLERANCE)
        if np.abs(grid[places] - times).max() <= _TIME_TOLERANCE:
            return Sequence(_steps(waits, places.tolist(), axes), name)
    return None


def _steps(waits: list[Length], places: list[int], axes: list[str]) -> tuple[Step, ...]:
    """Steps with each pulse after as many waits as its place says."""
    steps, done = [], 0
    for place, axis in zip([*places, len(waits)], [*axes, ""], strict=True):
        *silent, last = waits[done:place] or [ZERO]
        steps += [*map(Step, silent), Step(last, axis)]
        done = place
    return tuple(step for step in steps if step.length or step.pulse)


def _on_fractions(times: list[float], axes: list[str], name: str) -> Sequence:
    exact = [Fraction(time).limit_denominator(_LARGEST_DENOMINATOR) for time in times]
    if any(
        abs(fraction - time) > _TIME_TOLERANCE / 10
        for fraction, time in zip(exact, times, strict=True)
    ):
        warnings.warn(
            f"the pulse times of {name} follow no exact pattern that qddlab knows; "
            "they are kept as rounded, which can lower the sequence's orders",
            stacklevel=4,
        )
        exact = [Fraction(repr(time)) for time in times]
    waits = [late - early for early, late in pairwise([Fraction(0), *exact, Fraction(1)])]
    return Sequence.from_intervals(zip(waits, [*axes, ""], strict=True), name)
