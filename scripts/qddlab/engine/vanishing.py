"""Which errors are exactly zero at every τ. Columns count as in `Measures`: each E_μ, then D."""

import math

from qddlab import limits
from qddlab.arithmetic.limbs import MANTISSA_BITS
from qddlab.engine.experiment import Experiment, Target
from qddlab.primitives import pauli

# A value of ‖H‖τ that is special for no Hamiltonian: one over the plastic number.
_ARBITRARY_PHASE = 0.7548776662466927
# An error still unseen this far below 1, and below this power of the smallest input, is zero.
_CONVINCING_BITS, _HIGHEST_POWER_OF_INPUT = 224, 4
# Most errors show at a lower precision, which costs less.
_CHEAPER_BITS = (MANTISSA_BITS, 400, 1200, 3000)
# Keeps the longest τ within the range of doubles.
_MOST_STRETCH_BITS = 500


def by_symmetry(experiment: Experiment, target: Target) -> set[int]:
    """Errors whose Pauli string no product of the Hamiltonian's terms gives. This is certain."""
    sequence, pulses, bath = target.sequence, experiment.pulses, experiment.bath
    has_other_turns = pulses.imperfections.keys() - {"clock"} and sequence.pulse_count
    if has_other_turns or pulses.detuning or not sequence.is_pauli:
        return set()
    rotation = sequence.rotation if target.keep_rotation else 0
    reached = {member ^ rotation for member in pauli.generated_group(list(bath.operators))}
    return {string - 1 for string in range(1, 4**bath.system_qubits) if string not in reached}


def by_probing(experiment: Experiment, target: Target, point: float, columns: set[int]) -> set[int]:
    """Those of the columns that are zero at a τ too long for any decoupling.

    An error is analytic in τ, so it is then zero everywhere. At such a τ it could be small only as
    a low power of a small input.
    """
    bath = experiment.bath
    smallest_input_bits = bath.spread_bits + _input_bits(experiment, target)
    enough = _CONVINCING_BITS + _HIGHEST_POWER_OF_INPUT * smallest_input_bits
    enough = min(enough, limits.PRECISION_BITS)
    # ‖H‖τ near 1 is cheap and nearly always shows the error. But the largest term of H may commute
    # with the rest, so the last word is at a τ that is long for the smallest entry too.
    fast = _ARBITRARY_PHASE * bath.J / (10**point * experiment.scale)
    slow = fast * 2 ** min(bath.spread_bits, _MOST_STRETCH_BITS)
    cheap = [(fast, bits) for bits in _CHEAPER_BITS if bits < enough]
    silent = set(columns)
    for stretch, bits in [*cheap, (slow, enough)]:
        if silent:
            ((measures, _),) = experiment.measure([(target, bits)], point, stretch)
            silent &= measures.drowned()
    return silent


def _input_bits(experiment: Experiment, target: Target) -> float:
    """How far down the intervals, the angles and the pulses' errors have their last digit."""
    sequence, pulses = target.sequence, experiment.pulses
    fractions = [length.rational for length in sequence.lengths]
    for rotation in sequence.rotations:
        fractions += [rotation.angle, rotation.phase.degrees]
    sizes = [*pulses.imperfections.values(), pulses.detuning / experiment.bath.J]
    return max(
        [fraction.denominator.bit_length() for fraction in fractions]
        + [abs(math.log2(abs(size))) for size in sizes if size]
    )
