"""`Spectrum`, the noise on one axis, and `Noise`, the noise on all three."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qddlab import units
from qddlab.arithmetic.limbs import Floats
from qddlab.errors import InputError, real_number, require
from qddlab.files import StrPath
from qddlab.formats.spectrum_file import read_spectrum
from qddlab.noise.dephasing.lorentzian_variance import lorentzian_variance
from qddlab.noise.spectrum_parts import Bands, Lorentzian, Part, Static, White

_LARGEST = 1e60
_STEEPEST = 20
# The correlation times that two coherence times can be fitted with, in units of the echo's.
_CORRELATION_RANGE = (1e-9, 1e30)


def _rate(name: str, value: float | str) -> float:
    rate = units.radians_per_second(value) if isinstance(value, str) else value
    return real_number(name, rate, 0, _LARGEST)


def _level(value: float | str, exponent: float = 0.0) -> float:
    level = units.noise_level(value, exponent) if isinstance(value, str) else value
    return real_number("the level", level, 0, _LARGEST**2)


@dataclass(frozen=True, repr=False)
class Spectrum:
    """The spectrum of b in H = b σ / 2. Spectra add.

    Plain numbers are in seconds and rad/s, and S(ω) is two-sided: ⟨b²⟩ = ∫ S dω / 2π over all ω.
    Text may carry a unit, as in "20us", "1MHz" (2π × 1e6 rad/s) or "5 Hz^2/Hz" (one-sided).

    >>> Spectrum.static("1MHz") + Spectrum.static(200)
    <Spectrum: static, rms 6.283e+06 rad/s (1 MHz); static, rms 200 rad/s (31.83 Hz)>
    """

    parts: tuple[Part, ...] = ()

    @staticmethod
    def static(rms: float | str) -> "Spectrum":
        """One value of b for each run."""
        return _of(Static(_rate("rms", rms)))

    @staticmethod
    def white(level: float | str) -> "Spectrum":
        """S = level at every frequency."""
        return _of(White(_level(level)))

    @staticmethod
    def lorentzian(rms: float | str, correlation_time: float | str) -> "Spectrum":
        """The correlation is rms² exp(−|t| / correlation_time)."""
        time = units.positive_time("the correlation time", correlation_time)
        return _of(Lorentzian(_rate("rms", rms), time))

    @staticmethod
    def power_law(
        level: float | str, exponent: float, low: float | str, high: float | str
    ) -> "Spectrum":
        """S = level |ω|^−exponent from `low` to `high`. A level in Hz^2/Hz is that at 1 Hz."""
        exponent = real_number("the exponent", exponent, -_STEEPEST, _STEEPEST)
        level, low, high = _level(level, exponent), _rate("low", low), _rate("high", high)
        if low >= high:
            raise InputError(f"low is {low:g} rad/s but high is {high:g} rad/s; give a higher high")
        if not low and exponent >= 1:
            raise InputError(
                f"with the exponent {exponent:g} and low = 0 the noise is infinite; for low, "
                "give about one over the time of the whole experiment"
            )
        if not level:
            return Spectrum()
        log_top = math.log(level) - exponent * math.log(high)
        label = f"power law, {level:.4g} |ω|^{-exponent:g} rad²/s two-sided"
        return _of(Bands(np.array([low, high]), np.array([log_top]), np.array([-exponent]), label))

    @staticmethod
    def load(path: StrPath) -> "Spectrum":
        """Read a CSV or `.xlsx` file with the columns `frequency (Hz)` and `psd (Hz^2/Hz)`.

        It is one-sided, straight between its points on log-log axes, and zero outside them.
        """
        omega, density, understood = read_spectrum(path)
        logs = np.log(np.where(density > 0, density, 1))
        filled = (density[1:] > 0) & (density[:-1] > 0)
        slopes = np.where(filled, np.diff(logs) / np.diff(np.log(omega)), 0)
        return _of(Bands(omega, np.where(filled, logs[1:], -np.inf), slopes, understood))

    @staticmethod
    def from_coherence_times(t2_star: float | str, t2_echo: float | str) -> "Spectrum":
        """The Lorentzian under which a Ramsey fringe and a Hahn echo fall to 1/e at these times.

        That assumes Gaussian dephasing with a single correlation time, and no relaxation (T1).
        """
        # Imported here because it takes half a second.
        from scipy.optimize import brentq

        ramsey, echo = units.positive_time("T2*", t2_star), units.positive_time("T2", t2_echo)

        def variances(log_time: float) -> tuple[float, float]:
            time = math.exp(log_time)
            free = lorentzian_variance(lambda bits: [1 << bits], [1], ramsey / time)
            echoed = lorentzian_variance(lambda bits: [1 << bits - 1] * 2, [1, -1], echo / time)
            return free * ramsey**2, echoed * echo**2

        def mismatch(log_time: float) -> float:
            free, echoed = variances(log_time)
            return math.log(free / echoed)

        ends = [math.log(echo * share) for share in _CORRELATION_RANGE]
        if mismatch(ends[0]) * mismatch(ends[1]) >= 0:
            raise InputError(
                f"T2* is {units.time_text(ramsey)} and the echo's T2 is {units.time_text(echo)}; "
                "give a T2 above T2*, by at most 1e9 times. Equal times mean white noise of the "
                f"level 2 / T2 = {2 / echo:.4g} rad^2/s"
            )
        log_time = brentq(mismatch, *ends, xtol=1e-12)
        # Coherence is 1/e where the phase has the variance 2. Ten digits are the same everywhere.
        fitted = math.sqrt(2 / variances(log_time)[0]), math.exp(log_time)
        return Spectrum.lorentzian(*(float(f"{value:.9e}") for value in fitted))

    def __call__(self, omega: Any) -> Floats:
        """S at these ω. A static part has no density, and does not show."""
        points = np.abs(np.array(omega, float, ndmin=1))
        total = sum((part.density(points) for part in self.parts), np.zeros_like(points))
        return total.reshape(np.shape(omega))

    def __add__(self, other: "Spectrum") -> "Spectrum":
        require("what is added to a spectrum", other, Spectrum, "qddlab.Spectrum.white(100)")
        return Spectrum(self.parts + other.parts)

    def __radd__(self, other: Any) -> "Spectrum":
        """`sum` starts from 0."""
        return self if other == 0 else self + other

    def __str__(self) -> str:
        return "; ".join(map(str, self.parts)) or "none"

    def __repr__(self) -> str:
        return f"<Spectrum: {self}>"


def _of(part: Part) -> Spectrum:
    return Spectrum((part,) if part.rms and part.peak else ())


@dataclass(frozen=True, kw_only=True, repr=False)
class Noise:
    """H = ½ Σ b_μ(t) σ^μ, with a spectrum for each axis, and no correlation between axes."""

    x: Spectrum | None = None
    y: Spectrum | None = None
    z: Spectrum | None = None

    def __post_init__(self) -> None:
        for axis in "xyz":
            if (spectrum := getattr(self, axis)) is not None:
                require(axis, spectrum, Spectrum, "qddlab.Spectrum.lorentzian(1e6, 1e-4)")
        if not self.axes:
            raise InputError("the noise is zero on every axis; give one a spectrum, as in z=…")

    @property
    def axes(self) -> dict[str, Spectrum]:
        """The axes that have noise."""
        return {axis: own for axis in "xyz" if (own := getattr(self, axis)) and own.parts}

    @property
    def parts(self) -> list[Part]:
        return [part for spectrum in self.axes.values() for part in spectrum.parts]

    def description(self) -> dict[str, Any]:
        """All that decides the numbers."""
        return {axis: [p.description() for p in own.parts] for axis, own in self.axes.items()}

    def __str__(self) -> str:
        return "\n".join(f"{axis} noise: {spectrum}" for axis, spectrum in self.axes.items())

    def __repr__(self) -> str:
        return f"<{self}>"
