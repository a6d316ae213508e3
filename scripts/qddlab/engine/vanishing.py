"""Which errors are exactly zero at every τ. The answers are tables like `Measures.values`."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from qddlab import limits
from qddlab.engine.experiment import Experiment, Target
from qddlab.primitives import pauli

# A value of ‖H‖τ that is special for no Hamiltonian: one over the plastic number.
_ARBITRARY_PHASE = 0.7548776662466927
# An error still unseen this far below 1, and below this power of the smallest input, is zero.
_CONVINCING_BITS, _HIGHEST_POWER_OF_INPUT = 224, 4
# Most errors show at a lower precision, which costs less.
_CHEAPER_BITS = (70, 400, 1200, 3000)
# Keeps the longest τ within the range of doubles.
_MOST_STRETCH_BITS = 500


def by_symmetry(experiment: Experiment, target: Target) -> np.ndarray:
    """Errors whose Pauli string no product of the Hamiltonian's terms gives. This is certain."""
    sequence, pulses = target.sequence, experiment.pulses
    unreached = np.zeros(experiment.table_shape, bool)
    has_other_turns = pulses.imperfections.keys() - {"clock"} and sequence.pulse_count
    if has_other_turns or pulses.detuning or not sequence.is_pauli:
        return unreached
    rotation = sequence.rotation if target.keep_rotation else 0
    for row, bath in zip(unreached, experiment.baths, strict=True):
        row[:-1] = _unreached(tuple(bath.blocks[0].operators), rotation, len(row))
    return unreached


@cache
def _unreached(terms: tuple[int, ...], rotation: int, strings: int) -> list[bool]:
    reached = {member ^ rotation for member in pauli.generated_group(list(terms))}
    return [string not in reached for string in range(1, strings)]


def by_probing(
    experiment: Experiment, target: Target, point: float, asked: np.ndarray
) -> np.ndarray:
    """Those of the errors `asked` about that are zero at a τ too long for any decoupling.

    An error is analytic in τ, so it is then zero everywhere. At such a τ it could be small only as
    a low power of a small input.
    """
    spreads = np.array([bath.spread_bits for bath in experiment.baths])
    smallest_input_bits = spreads + _input_bits(experiment, target)
    enough = _CONVINCING_BITS + _HIGHEST_POWER_OF_INPUT * smallest_input_bits
    enough = enough.clip(max=limits.PRECISION_BITS)
    # ‖H‖τ near 1 is cheap and nearly always shows the error. But the largest term of H may commute
    # with the rest, so the last word is at a τ that is long for the smallest entry too.
    fast = _ARBITRARY_PHASE * experiment.first.J / (10**point * experiment.scale)
    silent = asked.copy()
    for bits in _CHEAPER_BITS:
        if silent.any() and bits < enough.min():
            silent &= experiment.measure([(target, bits)], point, fast)[0].drowned()
    for row in np.flatnonzero(silent.any(axis=1)):
        alone = replace(experiment, baths=(experiment.baths[row],))
        slow = fast * 2 ** min(float(spreads[row]), _MOST_STRETCH_BITS)
        silent[row] &= alone.measure([(target, enough[row])], point, slow)[0].drowned()[0]
    return silent


def _input_bits(experiment: Experiment, target: Target) -> float:
    """How far down the intervals, the angles and the pulses' errors have their last digit."""
    sequence, pulses = target.sequence, experiment.pulses
    fractions = [length.rational for length in sequence.lengths]
    for rotation in sequence.rotations:
        fractions += [rotation.angle, rotation.phase.degrees]
    sizes = [*pulses.imperfections.values(), pulses.detuning / experiment.first.J]
    return max(
        [fraction.denominator.bit_length() for fraction in fractions]
        + [abs(math.log2(abs(size))) for size in sizes if size]
    )
