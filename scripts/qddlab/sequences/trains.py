"""The sequences that laboratories run against pulse errors. `catalogue` credits each."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from qddlab import limits
from qddlab.errors import InputError, suggestion, whole_number
from qddlab.sequences.combining import KNILL_PHASES, concatenate
from qddlab.sequences.families import evenly_spaced
from qddlab.sequences.sequence import Sequence

_XY8_PHASES = (0, 90, 0, 90, 90, 0, 90, 0)
# A bar over a pulse in the literature is a minus here.
_RGA_TRAINS = {
    "2x": "X- X",
    "4": "Y- X Y- X",
    "4p": "Y- X- Y- X",
    "8a": "X Y- X Y- Y X- Y X-",
    "8c": "X Y X Y Y X Y X",
}
# The outer pulses, and the member that runs before each.
_RGA_NESTED = {
    "16a": ("Z- Z", "8a"),
    "16b": (_RGA_TRAINS["4p"], "4p"),
    "32a": (_RGA_TRAINS["4"], "8a"),
    "32c": (_RGA_TRAINS["8c"], "4"),
    "64a": (_RGA_TRAINS["8a"], "8a"),
    "64c": (_RGA_TRAINS["8c"], "8c"),
    "256a": (_RGA_TRAINS["4"], "64a"),
}
RGA_MEMBERS = (*_RGA_TRAINS, *_RGA_NESTED)


def _at_phases(phases: Iterable[int | Fraction], name: str) -> Sequence:
    return evenly_spaced([f"X@{phase}" for phase in phases], name)


def xy16() -> Sequence:
    """XY8, then XY8 with every pulse turned the other way."""
    return _at_phases([shift + phase for shift in (0, 180) for phase in _XY8_PHASES], "xy16")


def kdd() -> Sequence:
    """XY4 with each pulse spread out into the five of a Knill pulse."""
    return _at_phases([shift + phase for shift in (0, 90, 0, 90) for phase in KNILL_PHASES], "kdd")


def ur(pulses: int) -> Sequence:
    """The universally robust train of an even number of pulses, at the phases k(k − 1)Φ/2.

    >>> [step.pulse for step in ur(6).steps]
    ['X', 'X@120', 'X', 'X', 'X@120', 'X', '']
    """
    count = whole_number("UR's number of pulses", pulses, 4, limits.UR_PULSES)
    if count % 2:
        raise InputError(f"UR's number of pulses is {count}; give an even one")
    m = count // 4
    step = Fraction(360 * m, 2 * m + 1) if count % 4 else Fraction(180, m)
    return _at_phases([k * (k - 1) // 2 * step for k in range(1, count + 1)], f"ur({count})")


def wahuha() -> Sequence:
    """Four 90° pulses, which average a coupling over the three axes and do not remove it."""
    rows = [(1, "X90"), (1, "Y90-"), (2, "Y90"), (1, "X90-"), (1, "")]
    return Sequence.from_intervals(rows, "wahuha")


def xpxm() -> Sequence:
    """IBM's XpXm: X, then X the other way round."""
    return evenly_spaced(["X", "X-"], "xpxm")


def ibm_xy4() -> Sequence:
    """IBM's XY4: X, Y, −X, −Y."""
    return evenly_spaced(["X", "Y", "X-", "Y-"], "ibm_xy4")


def rga(member: str | int) -> Sequence:
    """A robust sequence that Quiroz and Lidar found by a genetic algorithm, such as "8a"."""
    label = str(member).strip().lower().replace("'", "p")
    if label not in RGA_MEMBERS:
        raise InputError(f"RGA has no member {member!r}; {suggestion(label, RGA_MEMBERS)}")
    if label in _RGA_TRAINS:
        return evenly_spaced(_RGA_TRAINS[label].split(), f"rga({label})")
    pulses, inner = _RGA_NESTED[label]
    outer = Sequence.from_intervals([(1, pulse) for pulse in pulses.split()])
    return replace(concatenate(outer, rga(inner)), name=f"rga({label})")
