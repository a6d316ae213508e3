"""The named sequences that fit a question."""

from itertools import permutations, product

from qddlab.advice.cycle_counts import most_cycles
from qddlab.advice.question import Question
from qddlab.sequences import families, trains
from qddlab.sequences.combining import composite
from qddlab.sequences.robust import robust_qdd
from qddlab.sequences.sequence import Sequence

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
    has_flip_error = question.pulses.flip_error or question.pulses.flip_drift
    nestings = [families.qdd, robust_qdd] if has_flip_error else [families.qdd]
    cells = list(product(product(orders, orders), permutations("ZXY", 2)))
    found += [nesting(*n, *axes) for nesting in nestings for n, axes in cells]
    if question.composite:
        found += [composite(train, kind) for train in xy for kind in ("knill", "bb1")]
    if not question.z_pulses:
        found = [cycle for cycle in found if all(r.letters != "Z" for r in cycle.rotations)]
    # Of two names for one sequence, the first stays.
    return [cycle for cycle in dict.fromkeys(found) if most_cycles(question, cycle)]
