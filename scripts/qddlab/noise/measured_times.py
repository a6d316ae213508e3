"""The dephasing that gives a measured T2* and echo time."""

import math

from qddlab import units
from qddlab.errors import InputError
from qddlab.noise.dephasing.lorentzian_variance import lorentzian_variance
from qddlab.noise.spectrum_parts import Lorentzian, Part, Static, White

# The correlation times that can be fitted, in units of the echo's time.
_CORRELATION_RANGE = (1e-9, 1e30)
_SAME_TIME = 1e-8


def fitted_part(ramsey: float, echo: float, T1: float = math.inf) -> Part:
    """A Lorentzian; in its limits, white noise if the times are equal, and static at T2 = 2 T1."""
    # Imported here because it takes half a second.
    from scipy.optimize import brentq

    _check_agreement(ramsey, echo, T1)
    # Coherence is exp(−variance / 2 − t / 2 T1), so these variances of the phase bring it to 1/e.
    in_ramsey, in_echo = (max(2 - time / T1, 0) for time in (ramsey, echo))
    if ramsey > echo * (1 - _SAME_TIME):
        return White(in_echo / echo)
    if in_echo < _SAME_TIME:
        return Static(_rounded(math.sqrt(in_ramsey) / ramsey))

    def squared_rms(log_time: float) -> tuple[float, float]:
        """What each of the two times asks for, at this correlation time."""
        time = math.exp(log_time)
        free = lorentzian_variance(lambda bits: [1 << bits], [1], ramsey / time)
        echoed = lorentzian_variance(lambda bits: [1 << bits - 1] * 2, [1, -1], echo / time)
        return in_ramsey / (free * ramsey**2), in_echo / (echoed * echo**2)

    def mismatch(log_time: float) -> float:
        free, echoed = squared_rms(log_time)
        return math.log(echoed / free)

    ends = [math.log(echo * share) for share in _CORRELATION_RANGE]
    if mismatch(ends[0]) * mismatch(ends[1]) >= 0:
        raise InputError(
            f"T2* is {units.time_text(ramsey)} and the echo's T2 is {units.time_text(echo)}; "
            "give a T2 that is at most 1e9 times T2*"
        )
    log_time = brentq(mismatch, *ends, xtol=1e-12)
    return Lorentzian(_rounded(math.sqrt(squared_rms(log_time)[0])), _rounded(math.exp(log_time)))


def _check_agreement(ramsey: float, echo: float, T1: float) -> None:
    if ramsey > echo * (1 + _SAME_TIME):
        raise InputError(
            f"T2* is {units.time_text(ramsey)} but the echo's T2 is only {units.time_text(echo)}, "
            "which slow noise cannot cause; give a T2 from T2* up, or a spectrum with a line"
        )
    if echo > 2 * T1 * (1 + _SAME_TIME):
        raise InputError(
            f"the echo's T2 is {units.time_text(echo)}, but T1 = {units.time_text(T1)} allows at "
            f"most 2 T1; give times that were measured together, or T2 = {units.time_text(2 * T1)}"
        )


def _rounded(value: float) -> float:
    """Ten digits are the same on every processor."""
    return float(f"{value:.9e}")
