"""All that a fit is given: the curves, what is known of the hardware, and the user's wishes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qddlab import units
from qddlab.errors import InputError, note, require, suggestion
from qddlab.formats.decay_table import Source
from qddlab.models.pulse_model import PulseModel
from qddlab.spectroscopy.curves import Curves, read_curves
from qddlab.spectroscopy.model import CONTRASTS, Problem
from qddlab.spectroscopy.selection import Wish, wishes_of

# A contrast and an offset leave a curve with fewer points than this nothing to say.
_FEWEST_POINTS_OF_A_SCALED_CURVE = 4


@dataclass(frozen=True, eq=False)
class Measurement:
    curves: Curves
    pulses: PulseModel
    T1: float | None
    contrast: str | None
    wishes: list[Wish] | None

    @staticmethod
    def of(
        data: Source | Iterable[Source],
        pulses: PulseModel | None,
        T1: float | str | None,
        parts: str | Iterable[str] | None,
        contrast: str | None,
    ) -> "Measurement":
        timing, wishes, contrast = _timing(pulses), wishes_of(parts), contrast_name(contrast)
        relaxation = None if T1 is None else units.positive_time("T1", T1)
        curves = read_curves(data, timing, is_scaled=bool(contrast))
        for name, places in curves.members.items() if contrast == "each" else ():
            if len(places) < _FEWEST_POINTS_OF_A_SCALED_CURVE:
                raise InputError(
                    f"{name} has only {len(places)} point(s), too few for a contrast of its own; "
                    "leave it out, or fit a shared contrast"
                )
        contrast = contrast or ("shared" if curves.is_raw else None)
        return Measurement(curves, timing, relaxation, contrast, wishes)

    @property
    def problem(self) -> Problem:
        rate = 1 / self.T1 if self.T1 else 0.0
        return Problem(self.curves, self.pulses, rate, self.contrast)

    def description(self) -> dict[str, Any]:
        """All that decides the fit."""
        return {
            "curves": self.curves.description(),
            "pulses": self.pulses.imperfections,
            "T1": self.T1,
            "contrast": self.contrast,
            "parts": self.wishes,
        }


def contrast_name(contrast: object) -> str | None:
    if contrast is None or contrast is False:
        return None
    name = "shared" if contrast is True else str(contrast).strip().lower()
    if name not in CONTRASTS:
        raise InputError(f"the contrast is {contrast!r}; {suggestion(name, CONTRASTS)}")
    return name


def _timing(pulses: PulseModel | None) -> PulseModel:
    pulses = pulses or PulseModel()
    require("pulses", pulses, PulseModel, "qddlab.PulseModel(width='24ns')")
    if unused := [name for name in pulses.imperfections if name not in ("width", "clock")]:
        note(
            f"the fit uses only the pulses' width and clock, not {' or '.join(unused)}; "
            "what they cost the curves is taken for noise"
        )
    return PulseModel(width=pulses.width, clock=pulses.clock)
