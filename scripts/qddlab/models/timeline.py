"""A sequence as the hardware plays it: free gaps and imperfect pulses, one after another.

Intervals run from the centre of one pulse to the centre of the next. Pulses due at one instant are
played back to back, in order, centred together on it. A pulse at the very start or end sticks out
of the sequence by half its width.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise

from qddlab.arithmetic.scalars import to_float
from qddlab.errors import InputError
from qddlab.models.pulse_model import Pulse, PulseModel
from qddlab.primitives.lengths import Length
from qddlab.sequences.sequence import Sequence

# Times that agree to 1 part in 2**40 are the same time: τ and J are only doubles.
_SAME_TIME_BITS = 40
# What fixed point may have lost of a time, in its last place.
_NOISE = 2**56
# A slot is a wait, then the pulses due at its end.
Slot = tuple[int, list[str]]


class OverlapError(InputError):
    """Pulses of finite width do not fit into an interval."""


def shortest_tau(sequence: Sequence, model: PulseModel) -> float:
    """The τ from which pulses cannot overlap. With a clock, some shorter ones may fit too."""
    if not model.width:
        return 0.0
    bits = 64
    slots = _slots(replace(sequence, repeats=min(sequence.repeats, 3)), 1 << bits, bits)
    needs = [(to_float(wait, bits), model.width * halves / 2) for wait, halves in crowding(slots)]
    if model.clock:
        last_wait, last_room = needs[-1]
        needs = [
            (wait, -(-room * (1 - 1e-12) // model.clock) * model.clock) for wait, room in needs
        ]
        # The end is not rounded, so the last wait can lose half a tick whatever its length.
        needs.append((last_wait, last_room + model.clock / 2))
    return max(room / wait for wait, room in needs if wait)


def gaps_and_pulses(
    sequence: Sequence, model: PulseModel, tau: int, width: int, clock: int, bits: int
) -> list[int | Pulse]:
    """The run in order: free gaps, as fixed-point times like the arguments, and pulses."""
    slots = _slots(sequence, tau, bits)
    if clock:
        slots = _on_clock(slots, clock)
    pulses = iter(model.play([axis for _, axes in slots for axis in axes]))
    run: list[int | Pulse] = []
    for (wait, halves), (_, axes) in zip(crowding(slots), slots, strict=True):
        gap = wait - halves * width // 2
        if wait and abs(gap) > (wait >> _SAME_TIME_BITS) + _NOISE:
            if gap < 0:
                raise OverlapError
            run.append(gap)
        run += [next(pulses) for _ in axes]
    return run


def stretched(
    sequence: Sequence, model: PulseModel, duration: float, bits: int
) -> list[int | Pulse]:
    """`gaps_and_pulses` for a run of this duration, with the gaps as shares of it."""
    total = sequence.repeats * sum(length.fixed(bits) for length, _ in sequence.cycle.flat())
    width, clock = (
        int(Fraction(repr(time)) / Fraction(repr(duration)) * (1 << bits))
        for time in (model.width, model.clock)
    )
    return gaps_and_pulses(sequence, model, (1 << 2 * bits) // total, width, clock, bits)


def merged_slots(sequence: Sequence, time_of: Callable[[Length], int]) -> list[Slot]:
    cycle = [(time_of(length), [pulse] if pulse else []) for length, pulse in sequence.cycle.flat()]
    return _merged(cycle * sequence.repeats)


def _slots(sequence: Sequence, tau: int, bits: int) -> list[Slot]:
    return merged_slots(sequence, lambda length: length.fixed(bits) * tau >> bits)


def _merged(slots: list[Slot]) -> list[Slot]:
    """Join waits with no pulse between them, and pulses with no wait between them."""
    merged: list[Slot] = []
    for wait, axes in slots:
        if merged and (not wait or not merged[-1][1]):
            merged[-1] = (merged[-1][0] + wait, merged[-1][1] + axes)
        else:
            merged.append((wait, axes))
    return merged


def crowding(slots: list[Slot]) -> list[tuple[int, int]]:
    """Each wait, and how many half pulses reach into it."""
    counts = [0, *(len(axes) for _, axes in slots)]
    return [(wait, a + b) for (wait, _), (a, b) in zip(slots, pairwise(counts), strict=True)]


def _on_clock(slots: list[Slot], clock: int) -> list[Slot]:
    """Move each pulse to the nearest tick, a tie to the later one; none past the end."""
    *times, end = accumulate(wait for wait, _ in slots)

    def tick(time: int) -> int:
        return (time + min(time >> _SAME_TIME_BITS, clock >> 10) + clock // 2) // clock * clock

    if abs(tick(end) - end) <= end >> _SAME_TIME_BITS:
        end = tick(end)
    edges = [0, *(min(tick(time), end) for time in times), end]
    return _merged(
        [(b - a, axes) for (a, b), (_, axes) in zip(pairwise(edges), slots, strict=True)]
    )
