"""The kinds of noise that a spectrum is a sum of.

b is in rad/s, and S(ω) is two-sided: ⟨b²⟩ = ∫ S dω / 2π over all ω.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qddlab import units
from qddlab.arithmetic.limbs import Floats


@dataclass(frozen=True)
class Static:
    """One value for each run."""

    rms: float
    peak = math.inf

    def density(self, omega: Floats) -> Floats:
        return np.zeros_like(omega)

    def description(self) -> dict[str, Any]:
        return {"static": self.rms}

    def __str__(self) -> str:
        return f"static, rms {units.rate_text(self.rms)}"


@dataclass(frozen=True)
class White:
    level: float
    rms = math.inf

    @property
    def peak(self) -> float:
        return self.level

    def density(self, omega: Floats) -> Floats:
        return np.full_like(omega, self.level)

    def description(self) -> dict[str, Any]:
        return {"white": self.level}

    def __str__(self) -> str:
        return f"white, {units.density_text(self.level)}"


@dataclass(frozen=True)
class Lorentzian:
    """The correlation is rms² exp(−|t| / correlation_time)."""

    rms: float
    correlation_time: float

    @property
    def peak(self) -> float:
        return 2 * self.rms**2 * self.correlation_time

    def density(self, omega: Floats) -> Floats:
        return self.peak / (1 + (omega * self.correlation_time) ** 2)

    def description(self) -> dict[str, Any]:
        return {"lorentzian": [self.rms, self.correlation_time]}

    def __str__(self) -> str:
        time = units.time_text(self.correlation_time)
        return f"Lorentzian, rms {units.rate_text(self.rms)}, correlation time {time}"


@dataclass(frozen=True, eq=False)
class Bands:
    """Power laws end to end, and zero outside them.

    Between `edges[i]` and `edges[i + 1]`, ln S = log_tops[i] + slopes[i] ln(ω / edges[i + 1]).
    """

    edges: Floats
    log_tops: Floats
    slopes: Floats
    label: str

    def log_density(self, omega: Floats, band: np.ndarray) -> Floats:
        return self.log_tops[band] + self.slopes[band] * np.log(omega / self.edges[band + 1])

    def density(self, omega: Floats) -> Floats:
        inside = (omega >= self.edges[0]) & (omega <= self.edges[-1]) & (omega > 0)
        values = np.zeros_like(omega)
        band = (np.searchsorted(self.edges, omega[inside]) - 1).clip(0)
        values[inside] = np.exp(self.log_density(omega[inside], band))
        return values

    def pieces(self, low: float, high: float, cuts: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """The stretch from `low` to `high`, split at `cuts` and edges: starts, ends and bands."""
        points = np.concatenate([cuts, self.edges])
        points = np.unique([low, *points[(points > low) & (points < high)], high])
        return points[:-1], points[1:], np.searchsorted(self.edges, points[:-1], "right") - 1

    def integrals(self, starts: Floats, ends: Floats, band: np.ndarray, power: int = 0) -> Floats:
        """∫ S ω^power dω / π over each piece. With no power that is its share of ⟨b²⟩."""
        rise = self.slopes[band] + power + 1
        # From the end at which the integrand is larger, so that nothing overflows.
        anchors = np.where(rise >= 0, ends, starts)
        heights = np.exp(self.log_density(anchors, band) + (power + 1) * np.log(anchors))
        with np.errstate(divide="ignore", invalid="ignore"):
            spans = np.log(ends / starts)
            shares = np.where(rise == 0, spans, -np.expm1(-abs(rise) * spans) / abs(rise))
        return heights * shares / math.pi

    @cached_property
    def rms(self) -> float:
        bands = np.arange(len(self.slopes))
        return math.sqrt(self.integrals(self.edges[:-1], self.edges[1:], bands).sum())

    @cached_property
    def peak(self) -> float:
        if not self.edges[0] and self.slopes[0] < 0:
            return math.inf
        return float(self.density(self.edges).max())

    def description(self) -> dict[str, Any]:
        return {"bands_sha256": self._digest}

    @cached_property
    def _digest(self) -> str:
        # Ten digits, since a logarithm's last one differs between processors.
        numbers = " ".join(f"{x:.9e}" for x in (*self.edges, *self.log_tops, *self.slopes))
        return hashlib.sha256(numbers.encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bands) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        low, high = (units.frequency_text(edge) for edge in self.edges[[0, -1]])
        return f"{self.label}, from {low} to {high}, rms {units.rate_text(self.rms)}"


Part = Static | White | Lorentzian | Bands
