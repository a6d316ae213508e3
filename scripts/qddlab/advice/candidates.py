"""The named sequences that fit a question, and how many cycles of each are worth trying."""

from collections.abc import Iterator
from itertools import permutations, product

from qddlab.advice.question import Question
from qddlab.models import timeline
from qddlab.sequences import families, trains
from qddlab.sequences.combining import composite
from qddlab.sequences.robust import robust_qdd
from qddlab.sequences.sequence import Sequence

# Counts of cycles that are tried fall by this factor.
_LADDER = 3
_HIGHEST_CDD_LEVEL = 4


def cycles(question: Question) -> list[Sequence]:
    """One cycle of every candidate that fits, doing nothing first."""
    top = question.max_order
    orders = range(1, top + 1)
    xy = [families.xy4(), families.xy8(), trains.xy16()]
    found = [families.free(), *xy, trains.ibm_xy4(), trains.kdd(), trains.xpxm()]
    found += [trains.ur(count) for count in range(4, 2 * top + 9, 2)]
    found += [trains.rga(member) for member in trains.RGA_MEMBERS]
    found += [families.cpmg(axis) for axis in "XYZ"]
    # UDD of order 2 is CPMG.
    found += [families.udd(n, axis) for n in range(1, 2 * top + 1) for axis in "XYZ" if n != 2]
    found += [families.cdd(level) for level in range(1, _HIGHEST_CDD_LEVEL + 1)]
    nestings = [families.qdd, robust_qdd] if question.pulses.flip_error else [families.qdd]
    cells = list(product(product(orders, orders), permutations("ZXY", 2)))
    found += [nesting(*n, *axes) for nesting in nestings for n, axes in cells]
    if question.composite:
        found += [composite(train, kind) for train in xy for kind in ("knill", "bb1")]
    if not question.z_pulses:
        found = [cycle for cycle in found if all(r.letters != "Z" for r in cycle.rotations)]
    # Of two names for one sequence, the first stays.
    return [cycle for cycle in dict.fromkeys(found) if _most_cycles(question, cycle)]


def _most_cycles(question: Question, cycle: Sequence) -> int:
    if not cycle.pulse_count:
        return 1

    def fitting(sequence: Sequence) -> int:
        tau = max(question.shortest_interval, timeline.shortest_tau(sequence, question.pulses))
        return int(question.storage_time * timeline.SLACK / (tau * cycle.duration))

    # Where one cycle meets the next, pulses may need more room than within a cycle.
    most = max(fitting(cycle.repeated(2)), min(1, fitting(cycle)))
    return min(most, question.pulse_budget // cycle.pulse_count)


def counts(question: Question, cycle: Sequence) -> Iterator[int]:
    """With imperfect pulses fewer cycles can be better than the most that fit."""
    count = _most_cycles(question, cycle)
    while count:
        yield count
        count //= _LADDER
