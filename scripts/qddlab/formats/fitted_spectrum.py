"""The file of a fitted spectrum, whose comments say how far it can be trusted."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from qddlab.arithmetic.limbs import Floats
from qddlab.formats.spectrum_columns import HEADER

_NUMBER = r"(\d[\d.]*(?:e[-+]?\d+)?)"
_PER_ONE_SIDED = 2 * math.pi**2
_DOUBT = "The fit left doubts"


class Origin(NamedTuple):
    """Of a spectrum that was fitted to decay curves."""

    #: The frequencies that they saw, in rad/s; from zero, if one was a Ramsey curve.
    low: float
    high: float
    #: What was taken out of them.
    T1: float | None
    is_doubtful: bool
    #: The part of every row that is white noise, in rad²/s, and so goes on past the last.
    floor: float


def csv_text(omega: Floats, density: Floats, origin: Origin) -> str:
    low, high = origin.low / math.tau, origin.high / math.tau
    comments = [f"Fitted to decay curves that see from {low:.4g} Hz to {high:.4g} Hz"]
    comments += [f"T1 = {origin.T1:.10g} s was taken out of them"] if origin.T1 else []
    floor = origin.floor / _PER_ONE_SIDED
    comments += [f"The rows include a white floor of {floor:.15e} Hz^2/Hz"] if floor else []
    comments += [_DOUBT] if origin.is_doubtful else []
    points = zip(omega / math.tau, density / _PER_ONE_SIDED, strict=True)
    rows = [f"{hertz:.12e},{psd:.15e}" for hertz, psd in points]
    return "\n".join([*(f"# {line}" for line in comments), HEADER, *rows, ""])


def origin_in(remarks: Iterable[str]) -> Origin | None:
    text = " ".join(remarks)
    if not (band := re.search(f"curves that see from {_NUMBER} Hz to {_NUMBER} Hz", text)):
        return None
    relaxation = re.search(f"T1 = {_NUMBER} s was taken out", text)
    floor = re.search(f"white floor of {_NUMBER} Hz", text)
    try:
        low, high = (math.tau * float(end) for end in band.groups())
        T1, level = (float(found[1]) if found else 0.0 for found in (relaxation, floor))
        return Origin(low, high, T1 or None, _DOUBT in text, level * _PER_ONE_SIDED)
    except ValueError:
        return None
