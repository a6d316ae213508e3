"""What every method gives for one storage time, and how good a caller needs it to be."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qddlab.arithmetic.limbs import Floats

DEFAULT_RELATIVE_SE = 0.05
# With fewer histories, their spread is itself too uncertain to state.
_FEWEST_HISTORIES = 512
_DECIMALS = 9


class Outcome(NamedTuple):
    """R, the mean map of the Bloch vector with the ideal net rotation undone, and its errors.

    The infidelity is (3 − Tr R) / 4. It is held apart, since that difference loses small ones.
    """

    log10_infidelity: float
    relative_se: float
    bloch_map: Floats
    map_se: Floats

    @staticmethod
    def of(infidelity: float, error: float, bloch_map: Floats, map_se: Floats) -> "Outcome":
        """From a plain infidelity and its error. One below its error is given as that error."""
        size = max(infidelity, error)
        return Outcome(math.log10(size), error / size, bloch_map, map_se)

    def columns(self) -> dict[str, float]:
        values = {"log10_infidelity": self.log10_infidelity, "relative_se": self.relative_se}
        values |= {f"coherence_{axis}": self.bloch_map[k, k] for k, axis in enumerate("xyz")}
        values["coherence_se"] = np.diag(self.map_se).max()
        return {name: round(float(value), _DECIMALS) + 0.0 for name, value in values.items()}


class Aim(NamedTuple):
    """`excess` says how many times too large an outcome's errors are."""

    excess: Callable[[Outcome], float]
    fewest_histories: int = _FEWEST_HISTORIES

    @staticmethod
    def infidelity_within(relative_se: float) -> "Aim":
        return Aim(lambda outcome: outcome.relative_se / relative_se)
