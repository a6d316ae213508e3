"""The file of a fitted spectrum, whose comments say how far it can be trusted."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from qddlab import units
from qddlab.arithmetic.limbs import Floats
from qddlab.formats.spectrum_columns import HEADER

_NUMBER = r"(\d[\d.]*(?:e[-+]?\d+)?)"
_FITTED, _RAMSEY = "Fitted to decay curves that see", "A Ramsey curve gave the static noise"
_DOUBT = "The fit left doubts"


class Origin(NamedTuple):
    """Of a spectrum that was fitted to decay curves."""

    #: The ranges of frequency that they saw, in rad/s; and whether they saw static noise.
    stretches: tuple[tuple[float, float], ...]
    has_ramsey: bool
    #: What was taken out of them.
    T1: float | None
    is_doubtful: bool
    #: The part of every row that is white noise, in rad²/s, and so goes on past the last.
    floor: float


def stretches_text(stretches: Iterable[tuple[float, float]]) -> str:
    return " and ".join(" to ".join(map(units.frequency_text, own)) for own in stretches)


def csv_text(omega: Floats, density: Floats, origin: Origin) -> str:
    comments = [f"{_FITTED} {stretches_text(origin.stretches)}"]
    comments += [_RAMSEY] if origin.has_ramsey else []
    comments += [f"T1 = {origin.T1:.10g} s was taken out of them"] if origin.T1 else []
    floor = origin.floor / units.DENSITY_PER_ONE_SIDED
    comments += [f"The rows include a white floor of {floor:.15e} Hz^2/Hz"] if floor else []
    comments += [_DOUBT] if origin.is_doubtful else []
    points = zip(omega / math.tau, density / units.DENSITY_PER_ONE_SIDED, strict=True)
    rows = [f"{hertz:.12e},{psd:.15e}" for hertz, psd in points]
    return "\n".join([*(f"# {line}" for line in comments), HEADER, *rows, ""])


def origin_in(remarks: Iterable[str]) -> Origin | None:
    text = " ".join(remarks)
    if _FITTED not in text:
        return None
    relaxation = re.search(f"T1 = {_NUMBER} s was taken out", text)
    floor = re.search(f"white floor of {_NUMBER} Hz", text)
    try:
        ranges = re.findall(r"(\d\S* [kMG]?Hz) to (\d\S* [kMG]?Hz)", text)
        seen = tuple((units.radians_per_second(a), units.radians_per_second(b)) for a, b in ranges)
        T1, level = (float(found[1]) if found else 0.0 for found in (relaxation, floor))
        return Origin(
            seen, _RAMSEY in text, T1 or None, _DOUBT in text, level * units.DENSITY_PER_ONE_SIDED
        )
    except ValueError:
        return None
