"""Histories of the noise that are drawn once, so that many sequences can be tried on the same.

They are smoothed over a short time, and few. That suits screening and training, but no result.
"""

import numpy as np

from qddlab import limits
from qddlab.arithmetic.limbs import Floats
from qddlab.errors import InputError
from qddlab.noise.bloch import histories as realisations
from qddlab.noise.bloch.run import Steps, infidelities, net_rotation
from qddlab.noise.spectrum import Noise

_STEPS_PER_PULSE, _FEWEST_STEPS = 4, 256
_DRAWN_TOGETHER = 16


class Recording:
    """About `count` histories over `duration`, fine enough for up to `pulses` pulses."""

    def __init__(
        self, noise: Noise, duration: float, pulses: int, count: int, random: np.random.Generator
    ) -> None:
        # Imported here because it takes half a second.
        from scipy.interpolate import CubicSpline

        size = max(_STEPS_PER_PULSE * pulses, _FEWEST_STEPS)
        waves = sum(realisations.wave_count(part, duration, pulses) for part in noise.parts)
        if size * waves > limits.WAVE_STEPS:
            raise InputError(
                f"up to {pulses:,} pulses fit, too many to average this noise over; give a lower "
                "pulse budget, or ideal pulses and noise on one axis, for which the answer is exact"
            )
        steps = np.full(size, duration / size)
        # Histories that are drawn together share their frequencies, which training would exploit.
        draws = max(1, min(count // _DRAWN_TOGETHER, limits.WAVE_STEPS // (1 + size * waves) // 4))
        drawn = [
            realisations.noise_vectors(noise, steps, pulses, count // draws, random)
            for _ in range(draws)
        ]
        vectors = np.concatenate([own for own, _ in drawn], axis=-1)
        self.weights = np.concatenate([weights for _, weights in drawn]) / draws
        totals = np.concatenate([np.zeros_like(vectors[:, :1]), vectors.cumsum(axis=1)], axis=1)
        self._axes = ["xyz".index(axis) for axis in noise.axes]
        self._totals = CubicSpline(np.linspace(0, duration, size + 1), totals[self._axes], axis=1)

    def totals(self, times: Floats, derivative: int = 0) -> Floats:
        """∫ b dt up to each time, or its derivative b: shape (3, times, histories)."""
        values = np.zeros((3, len(times), len(self.weights)))
        values[self._axes] = self._totals(times, derivative)
        return values

    def mean_infidelity(self, run: Steps) -> float:
        """With one step for each gap and pulse."""
        vectors = np.diff(self.totals(np.cumsum([0, *run.lengths])), axis=1)
        vectors += run.drives(len(self.weights), np.random.default_rng(run.model.seed))
        return float(self.weights @ infidelities(net_rotation(vectors), run.ideal_rotation()))
