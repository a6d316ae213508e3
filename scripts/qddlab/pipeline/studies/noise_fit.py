"""The spectrum that explains the curves under `noise.data`. The fit is one cached job."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from qddlab.errors import InputError
from qddlab.pipeline.cache.computations import Computation
from qddlab.pipeline.studies.base import Study, Tables
from qddlab.pipeline.studies.configured_noise import FIT_STUDY, CachedFit, configured_noise
from qddlab.spectroscopy.fit import NoiseFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedNoise(Study):
    name = FIT_STUDY
    data = ()
    tables = ("psd.csv", "parts.csv", "curves.csv", "summary.txt")
    figures = ("noise_fit",)

    @property
    def section(self) -> Any:
        return self.config.noise  # type: ignore[attr-defined]

    @property
    def enabled(self) -> bool:
        return bool(self.section.enabled and self.section.data)

    @cached_property
    def fit(self) -> CachedFit | None:
        return noise.fit if self.section.data and (noise := configured_noise(self)) else None

    def settings(self) -> dict[str, Any]:
        return {"fit": self.fit and self.fit.job.key, "dpi": self.config.figures.dpi}

    def make_computations(self) -> list[Computation]:
        return [self._required_fit.job]

    def tabulate(self, state: pd.DataFrame) -> Tables:
        fit = NoiseFit.restored(self._required_fit.measurement, state)
        tables = fit.spectrum_text(), fit.parts, fit.curves, f"{fit}\n"
        return dict(zip(self.tables, tables, strict=True))

    def draw_noise_fit(self, figure: "Figure", state: pd.DataFrame) -> None:
        NoiseFit.restored(self._required_fit.measurement, state).plot(figure)

    @property
    def _required_fit(self) -> CachedFit:
        if not self.fit:
            raise InputError("config key noise.data: there are no curves; give their file")
        return self.fit
