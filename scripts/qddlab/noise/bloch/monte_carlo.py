"""The infidelity as a mean over random histories of the noise, with its standard error.

Histories come in independent batches, whose spread gives the error. Each is also propagated with
steps twice as long. The difference shows what the steps cost, which is counted in the error too.
"""

import math
from typing import NamedTuple

import numpy as np

from qddlab import limits
from qddlab.arithmetic.limbs import Floats
from qddlab.errors import InputError
from qddlab.models.pulse_model import PulseModel
from qddlab.noise.bloch import histories as realisations
from qddlab.noise.bloch.run import Steps, infidelities, net_rotation
from qddlab.noise.spectrum import Noise
from qddlab.noise.spectrum_parts import Static
from qddlab.sequences.sequence import Sequence

BATCH = 64
# With fewer batches, their spread is itself too uncertain to state.
_FEWEST_BATCHES, _MOST_BATCHES = 24, 1024
_FIRST_DIVISIONS, _MOST_STEPS = 4, 2**18
# Steps are refined while their effect is above this share of the error that is aimed for.
_STEP_SHARE = 0.25
_ROUNDING_PER_STEP = 2e-16


class Estimate(NamedTuple):
    log10_infidelity: float
    relative_se: float


def averaged_infidelity(
    sequence: Sequence,
    noise: Noise,
    pulses: PulseModel,
    duration: float,
    relative_se: float,
    seed: int,
) -> Estimate:
    """Averages until the error is under `relative_se`, or else the effort is at its limit."""
    run, divisions = Steps.of(sequence, pulses, duration), _FIRST_DIVISIONS
    while True:
        sampler = Sampler(run, noise, divisions, seed)
        sampler.check_size(sequence.name)
        means = np.array([sampler.batch_means(index) for index in range(_FEWEST_BATCHES)])
        effect, doubt = _step_effect(means)
        is_fine = effect <= max(_STEP_SHARE * relative_se, 2 * doubt)
        if is_fine or not Sampler(run, noise, 2 * divisions, seed).fits():
            break
        divisions *= 2

    def sampling_error() -> float:
        return float(means[:, 0].std(ddof=1) / math.sqrt(len(means)) / means[:, 0].mean())

    if not means[:, 0].any():
        return Estimate(-math.inf, math.inf)
    # The batches double, since stopping at the first lucky one would understate the error.
    while sampling_error() > (1 - _STEP_SHARE) * relative_se and 2 * len(means) <= _MOST_BATCHES:
        more = [sampler.batch_means(index) for index in range(len(means), 2 * len(means))]
        means = np.vstack([means, more])
    mean = float(means[:, 0].mean())
    rounding = 2 * _ROUNDING_PER_STEP * math.sqrt(len(sampler.steps) / mean)
    return Estimate(
        math.log10(mean), math.hypot(sampling_error(), _step_effect(means)[0], rounding)
    )


def _step_effect(means: Floats) -> tuple[float, float]:
    """The relative effect of the steps, which falls as their square; and its own error."""
    differences = (means[:, 1] - means[:, 0]) / 3 / (means[:, 0].mean() or 1)
    return abs(float(differences.mean())), float(differences.std(ddof=1) / math.sqrt(len(means)))


class Sampler:
    """Cuts each gap and pulse during which H changes direction into `divisions` steps."""

    def __init__(self, run: Steps, noise: Noise, divisions: int, seed: int) -> None:
        self._run, self._noise, self._seed = run, noise, seed
        directions = {*noise.axes, *("z" if run.model.detuning else "")}
        turning = (run.lengths > 0) & (run.is_pulse | (len(directions) > 1))
        turning &= not all(isinstance(part, Static) for part in noise.parts)
        self._counts = np.where(turning, divisions, 1)
        self.steps = np.repeat(run.lengths / self._counts, self._counts)
        places = np.arange(len(self.steps)) - np.repeat(
            np.cumsum(self._counts) - self._counts, self._counts
        )
        self._longer_steps = np.flatnonzero(places % 2 == 0)
        self._pulses = int(run.is_pulse.sum())
        self._ideal = run.ideal_rotation()

    def fits(self) -> bool:
        duration = float(self.steps.sum())
        waves = sum(realisations.wave_count(p, duration, self._pulses) for p in self._noise.parts)
        return len(self.steps) <= _MOST_STEPS and len(self.steps) * waves <= limits.WAVE_STEPS

    def check_size(self, name: str) -> None:
        if not self.fits():
            raise InputError(
                f"{name} has {self._pulses:,} pulses, too many to average this noise over; "
                "use fewer, or ideal pulses and noise on one axis, for which the answer is exact"
            )

    def batch_means(self, index: int) -> tuple[float, float]:
        """The mean infidelity of one batch, and the same with steps twice as long."""
        random = np.random.default_rng([self._seed, index])
        drives = self._run.drives(BATCH, random) / self._counts[:, None]
        vectors, weights = realisations.noise_vectors(
            self._noise, self.steps, self._pulses, BATCH, random
        )
        vectors += np.repeat(drives, self._counts, axis=1)
        fine = coarse = infidelities(net_rotation(vectors), self._ideal)
        if len(self._longer_steps) < len(self.steps):
            longer = np.add.reduceat(vectors, self._longer_steps, axis=1)
            coarse = infidelities(net_rotation(longer), self._ideal)
        return float(weights @ fine), float(weights @ coarse)
