"""Laboratory units. Inside, times are in seconds and energies in radians per second."""

import math
import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from qddlab.errors import InputError, real_number

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
TIME_EXPONENTS = {"s": 0, "sec": 0, "ms": -3, "us": -6, "μs": -6, "µs": -6, "ns": -9, "ps": -12}
# One fixed value of 180/π keeps sums and differences of angles in radians exact.
DEGREES_PER_RADIAN = Fraction("57.295779513082320876798154814105")
#: The two-sided density, in rad²/s, of a one-sided 1 Hz²/Hz.
DENSITY_PER_ONE_SIDED = 2 * math.pi**2
_PREFIX_EXPONENTS = {"": 0, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9}
# Zero needs no unit. But in "0,5ns", what follows the 0 is no unit at all.
_BARE_ZERO = (0, "")


def _split(text: str) -> tuple[Decimal, str] | None:
    match = re.fullmatch(
        rf"{_NUMBER}\s*(\S*)", unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    )
    return (Decimal(match[1]), match[2]) if match else None


def seconds(text: str) -> float:
    """
    >>> seconds("20ns"), seconds("1.5 µs")
    (2e-08, 1.5e-06)
    """
    if parts := _split(text):
        number, unit = parts
        if unit.lower() in TIME_EXPONENTS or parts == _BARE_ZERO:
            return float(number.scaleb(TIME_EXPONENTS.get(unit.lower(), 0)))
    raise InputError(f"{text!r} is not a time; write a number and s, ms, us, ns or ps, as in 20ns")


def radians_per_second(text: str) -> float:
    """An energy over ħ. A value in Hz is an energy over h, so it is multiplied by 2π.

    >>> radians_per_second("1MHz") / math.tau, radians_per_second("3 Mrad/s")
    (1000000.0, 3000000.0)
    """
    if parts := _split(text):
        number, unit = parts
        if unit == "mhz":
            raise InputError(f"{text!r} could be mega or milli; write MHz or mHz")
        if match := re.fullmatch(r"([mkKMGg]?)((?i:hz)|rad/s)", unit):
            value = float(number.scaleb(_PREFIX_EXPONENTS[match[1]]))
            return value if match[2] == "rad/s" else math.tau * value
        if parts == _BARE_ZERO:
            return 0.0
    raise InputError(
        f"{text!r} is not a frequency; write a number and Hz, kHz, MHz or GHz (multiplied by 2π), "
        "or rad/s, krad/s, Mrad/s or Grad/s (taken as is)"
    )


def fraction(text: str) -> float:
    """
    >>> fraction("1%"), fraction("-0.02")
    (0.01, -0.02)
    """
    if (parts := _split(text)) and parts[1] in ("", "%"):
        return float(parts[0].scaleb(-2 if parts[1] else 0))
    raise InputError(f"{text!r} is not a number; write it like 0.01 or 1%")


def radians(text: str) -> float:
    if (parts := _split(text)) and parts[1].lower() in ("", "rad", "deg", "°"):
        return float(parts[0]) if parts[1].lower() in ("", "rad") else math.radians(parts[0])
    raise InputError(f"{text!r} is not an angle; write it like 0.02 (radians) or 1deg")


def positive_time(name: str, value: object) -> float:
    """A time above zero, given as a number or as text with a unit."""
    return real_number(name, seconds(value) if isinstance(value, str) else value, 1e-100, 1e100)


def times_between(low: float, high: float, count: int) -> list[float]:
    """In equal ratios, and rounded so that they are the same on every processor."""
    return [float(f"{low * (high / low) ** (k / max(count - 1, 1)):.12g}") for k in range(count)]


def density_unit(unit: str, two_sided: bool = False) -> tuple[float, int]:
    """The factor and the power that turn a number in this unit into the two-sided S(ω) in rad²/s.

    >>> density_unit("Hz^2/Hz") == (2 * math.pi**2, 1), density_unit("(rad/s)/√Hz")
    (True, (0.5, 2))
    """
    plain = re.sub(r"[\s$^*{}\\]", "", unicodedata.normalize("NFKC", unit))
    plain = re.sub(r"\(([a-zA-Z]*rad/s)\)", r"\1", plain).replace("rad2/s2", "rad/s2")
    sides = 1 if two_sided else 2
    if plain == "rad2/s":
        if two_sided:
            return 1.0, 1
        raise InputError(
            f"the noise unit {unit!r} could be off by 2π or 2 unless the density is two-sided. If "
            "it is the two-sided S(ω), name its column two-sided S (rad^2/s); if it is one-sided, "
            "write (rad/s)^2/Hz or (rad/s)^2/(rad/s)"
        )
    rate = r"[mkKMGg]?(?:(?i:hz)|rad/s)"
    squared = re.fullmatch(rf"({rate})2/({rate})", plain)
    if match := squared or re.fullmatch(rf"({rate})/(?:√|sqrt|rt)\(?({rate})\)?", plain):
        size, per = (radians_per_second(f"1{part}") for part in match.groups())
        return size**2 * math.tau / per / sides, 1 if squared else 2
    raise InputError(
        f"the noise unit {unit!r} is unknown or could be off by 2π; use Hz^2/Hz, Hz/sqrt(Hz), "
        "(rad/s)^2/Hz or (rad/s)^2/(rad/s), with any prefixes, for the qubit's frequency. "
        "Decibels, volts and fields must first be converted to that, except for phase noise in "
        "dBc/Hz in a spectrum file"
    )


def noise_level(text: str, exponent: float = 0.0) -> float:
    """The two-sided S at 1 rad/s. In rad^2/s it is that; in other units, one-sided at 1 Hz."""
    match = re.fullmatch(rf"{_NUMBER}\s*(\S.*)", text.strip())
    if match is None or re.fullmatch(_NUMBER, text.strip()):
        raise InputError(
            f"the level {text!r} needs a number and a unit, as in 50 Hz^2/Hz (one-sided) or "
            "1000 rad^2/s (two-sided)"
        )
    if re.fullmatch(r"rad(\^2|²|\*\*2)/s", match[2]):
        return float(match[1])
    factor, power = density_unit(match[2])
    return math.copysign(float(match[1]) ** power, float(match[1])) * factor * math.tau**exponent


def frequency_text(omega: float) -> str:
    """
    >>> frequency_text(math.tau * 2500)
    '2.5 kHz'
    """
    hertz = omega / math.tau
    for prefix in "GMk":
        if hertz >= 0.9995 * 10.0 ** _PREFIX_EXPONENTS[prefix]:
            return f"{hertz / 10.0 ** _PREFIX_EXPONENTS[prefix]:.4g} {prefix}Hz"
    return f"{hertz:.4g} Hz"


def rate_text(omega: float) -> str:
    return f"{omega:.4g} rad/s ({frequency_text(omega)})"


def density_text(level: float) -> str:
    return f"{level:.4g} rad²/s two-sided ({level / DENSITY_PER_ONE_SIDED:.4g} Hz²/Hz one-sided)"


def time_text(time: float) -> str:
    """
    >>> time_text(2.5e-8)
    '25 ns'
    """
    for unit in ("s", "ms", "us", "ns"):
        if time >= 0.9995 * 10.0 ** TIME_EXPONENTS[unit]:
            return f"{time / 10.0 ** TIME_EXPONENTS[unit]:.4g} {unit}"
    return f"{time * 1e12:.4g} ps"


def time_symbol(unit: str) -> str:
    """
    >>> time_symbol("Microseconds"), time_symbol("usec"), time_symbol("ns")
    ('us', 'us', 'ns')
    """
    if spelt := re.fullmatch(r"(?i)(milli|micro|nano|pico|[munpμµ]|)sec(?:ond)?s?", unit):
        return {"micro": "u"}.get(prefix := spelt[1].lower(), prefix[:1]) + "s"
    return unit
