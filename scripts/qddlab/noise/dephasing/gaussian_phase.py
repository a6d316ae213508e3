"""The exact infidelity under noise on one axis, with ideal pulses that keep or reverse that axis.

The qubit then turns by a Gaussian phase, and the infidelity is (1 − exp(−χ)) / 2, where χ is half
the phase's variance. A detuning adds a fixed phase φ, which multiplies exp(−χ) by cos φ.
"""

import math
from functools import lru_cache

import numpy as np

from qddlab.models.pulse_model import PulseModel
from qddlab.noise.dephasing.band_variance import log_band_variance
from qddlab.noise.dephasing.lorentzian_variance import lorentzian_variance
from qddlab.noise.dephasing.switching_function import Switching, keeps_axis
from qddlab.noise.spectrum import Noise
from qddlab.noise.spectrum_parts import Bands, Lorentzian, Part, Static, White
from qddlab.sequences.sequence import Sequence

# Sequences other than UDD's seldom cancel more orders than this.
_USUAL_ORDER = 16
# Below exp(this), 1 − exp(−χ) is χ; above its negative, it is 1.
_LOG_NEGLIGIBLE = -40.0


def is_exact(sequence: Sequence, noise: Noise, pulses: PulseModel) -> bool:
    axis, *others = {*noise.axes, *("z" if pulses.detuning else "")}
    has_errors = sequence.pulse_count and pulses.imperfections.keys() - {"clock", "detuning"}
    return not others and not has_errors and keeps_axis(sequence, axis)


def exact_log10_infidelity(
    sequence: Sequence, noise: Noise, pulses: PulseModel, duration: float
) -> float:
    (axis,) = noise.axes
    switching = _switching(sequence, axis, *((pulses.clock, duration) if pulses.clock else ()))
    order = max(sequence.highest_uhrig_order, _USUAL_ORDER)
    variances = [_log_variance(part, switching, order, duration) for part in noise.parts]
    log_chi = float(np.logaddexp.reduce(variances)) - math.log(2)

    chi = math.exp(min(log_chi, -_LOG_NEGLIGIBLE))
    log_total = (log_chi if log_chi < _LOG_NEGLIGIBLE else math.log(-math.expm1(-chi))) - math.log(
        2
    )
    if pulses.detuning and (turn := math.sin(pulses.detuning * duration * switching.mean() / 2)):
        log_total = float(np.logaddexp(log_total, 2 * math.log(abs(turn)) - chi))
    return log_total / math.log(10)


_switching = lru_cache(maxsize=16)(Switching)


def _log_variance(part: Part, switching: Switching, order: int, duration: float) -> float:
    match part:
        case Static(rms):
            mean = abs(switching.mean())
            return 2 * (math.log(rms * duration) + math.log(mean)) if mean else -math.inf
        case White(level):
            return math.log(level * duration)
        case Lorentzian(rms, time):
            share = lorentzian_variance(switching.all_gaps, switching.all_signs(), duration / time)
            return 2 * math.log(rms * duration) + math.log(share)
        case Bands():
            return log_band_variance(part, switching, order, duration)
