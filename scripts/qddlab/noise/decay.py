"""How a stored qubit decays under classical noise: the infidelity against time, and T2."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd

from qddlab import limits, units
from qddlab.errors import InputError, note, real_number, require, whole_number
from qddlab.models import timeline
from qddlab.models.pulse_model import PulseModel
from qddlab.noise.bloch.monte_carlo import Estimate, averaged_infidelity
from qddlab.noise.dephasing.gaussian_phase import exact_log10_infidelity, is_exact
from qddlab.noise.spectrum import Noise
from qddlab.progress import progress_bar
from qddlab.sequences.sequence import Sequence

DEFAULT_RELATIVE_SE = 0.05
_DECIMALS = 9
# The search for T2 grows the time by these factors at least and at most, and gives up after this.
_LEAST_STRIDE, _LONGEST_STRIDE, _HORIZON = 1.15, 4.0, 1e7
# A stride is safe if χ grows no faster than this power of the time.
_STEEPEST_GROWTH = 6


def decay_curve(
    sequence: Sequence,
    noise: Noise,
    durations: Iterable[float | str],
    pulses: PulseModel | None = None,
    *,
    relative_se: float = DEFAULT_RELATIVE_SE,
    progress: bool = True,
) -> pd.DataFrame:
    """The infidelity 1 − ⟨|Tr(P†U) / 2|²⟩ with the sequence stretched to each duration, in seconds.

    For noise on one axis and ideal π pulses it is exact, and the column `relative_se` is zero.
    Otherwise it is a mean over histories, drawn from `pulses.seed` until the standard error, over
    the mean, is under `relative_se`.

    >>> import qddlab
    >>> noise = Noise(z=qddlab.Spectrum.lorentzian(1e6, "100us"))
    >>> decay_curve(qddlab.hahn(), noise, ["100ns", "10us"]).round(7)
           duration  log10_infidelity  relative_se
    0  1.000000e-07         -6.380374          0.0
    1  1.000000e-05         -0.559148          0.0
    """
    pulses, aim = (
        checked_pulses(sequence, noise, pulses),
        real_number("relative_se", relative_se, 1e-3, 1),
    )
    is_many = isinstance(durations, Iterable) and not isinstance(durations, str)
    times = [units.positive_time("a duration", t) for t in (durations if is_many else [durations])]
    if not 1 <= len(times) <= limits.GRID_POINTS:
        raise InputError(f"there are {len(times):,} durations; give 1 to {limits.GRID_POINTS:,}")
    check_fits(sequence, pulses, min(times))
    rows = []
    with progress_bar(len(times), sequence.name, progress) as bar:
        for time in times:
            rows.append((time, *infidelity(sequence, noise, pulses, time, aim)))
            bar.update()
    if rough := [row for row in rows if row[2] > aim]:
        note(
            f"{sequence.name}: at {len(rough)} of the durations the error stays above {aim:.1%}, "
            "since the infidelity is too small or too erratic to average; see relative_se"
        )
    return pd.DataFrame(rows, columns=["duration", *Estimate._fields])


def infidelity(
    sequence: Sequence,
    noise: Noise,
    pulses: PulseModel,
    duration: float,
    relative_se: float = DEFAULT_RELATIVE_SE,
) -> Estimate:
    if is_exact(sequence, noise, pulses):
        value, error = exact_log10_infidelity(sequence, noise, pulses, duration), 0.0
    else:
        value, error = averaged_infidelity(
            sequence, noise, pulses, duration, relative_se, pulses.seed
        )
    return Estimate(round(value, _DECIMALS), round(error, _DECIMALS))


def coherence_time(sequence: Sequence, noise: Noise, pulses: PulseModel | None = None) -> float:
    """T2: the first duration at which the coherence, 1 − 2 × infidelity, falls to 1/e.

    It is infinite if the coherence never falls that far, and NaN if it is already lower at the
    shortest duration that the pulses allow. Where the infidelity is averaged, T2 is good to a few
    per cent.

    >>> import qddlab
    >>> round(coherence_time(qddlab.free(), Noise(z=qddlab.Spectrum.white(2e6))) * 1e6, 6)
    1.0
    """
    # Imported here because it takes half a second.
    from scipy.optimize import brentq

    model = checked_pulses(sequence, noise, pulses)

    @cache
    def log_chi(log_time: float) -> float:
        """ln(−ln coherence), which is near a straight line in ln T, and zero at T2."""
        value = 10 ** infidelity(sequence, noise, model, math.exp(log_time)).log10_infidelity
        return math.log(-math.log1p(-2 * min(max(value, 1e-300), 0.499)))

    quickest = quickest_decay(noise, model)
    early = late = math.log(max(quickest / 4, shortest_duration(sequence, model)))
    if log_chi(early) > 0:
        return math.nan
    while log_chi(late) < 0:
        stride = np.clip(
            -log_chi(late) / _STEEPEST_GROWTH, math.log(_LEAST_STRIDE), math.log(_LONGEST_STRIDE)
        )
        early, late = late, late + float(stride)
        if early > math.log(_HORIZON * quickest * (1 + sequence.pulse_count)):
            return math.inf
    tolerance = 1e-9 if is_exact(sequence, noise, model) else 5e-3
    return math.exp(brentq(log_chi, early, late, xtol=tolerance))


def t2_text(time: float) -> str:
    if math.isfinite(time):
        return units.time_text(time)
    return "never" if time > 0 else "lost at once"


def quickest_decay(noise: Noise, pulses: PulseModel) -> float:
    """A time before which no sequence of ideal pulses lets this noise bring χ near 1."""
    # The phase's variance is at most (rms T)², and at most the spectrum's peak times T.
    rates = [min(part.rms, part.peak) for part in noise.parts]
    return 1 / (sum(rates) + abs(pulses.detuning))


def shortest_duration(sequence: Sequence, pulses: PulseModel) -> float:
    """The duration from which the pulses cannot overlap."""
    return (
        timeline.shortest_tau(sequence, pulses) * sequence.duration if sequence.pulse_count else 0
    )


def check_fits(sequence: Sequence, pulses: PulseModel, duration: float) -> None:
    if duration * timeline.SLACK < (fits := shortest_duration(sequence, pulses)):
        raise InputError(
            f"pulses of width {units.time_text(pulses.width)} overlap when {sequence.name} lasts "
            f"{units.time_text(duration)}; give durations from {fits:.6g} s"
        )


def checked_pulses(sequence: Sequence, noise: Noise, pulses: PulseModel | None) -> PulseModel:
    require("the sequence", sequence, Sequence, "qddlab.xy8()")
    require("the noise", noise, Noise, "qddlab.Noise(z=qddlab.Spectrum.white(100))")
    require("pulses", pulses or PulseModel(), PulseModel, "qddlab.PulseModel(flip_error=0.01)")
    whole_number(f"the number of qubits of {sequence.name}", sequence.qubits, 1, 1)
    return pulses or PulseModel()
