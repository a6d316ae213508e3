"""`fit_noise`, and the `NoiseFit` that it gives."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qddlab.engine.curves import one_thread
from qddlab.errors import note
from qddlab.files import StrPath, write_file
from qddlab.formats.decay_table import Source, read_points, rows_as_given
from qddlab.formats.fitted_spectrum import Origin, csv_text
from qddlab.models.pulse_model import PulseModel
from qddlab.noise.spectrum import Noise, Spectrum
from qddlab.spectroscopy import report, verdict
from qddlab.spectroscopy.curves import curves_of
from qddlab.spectroscopy.measurement import Measurement
from qddlab.spectroscopy.model import Model
from qddlab.spectroscopy.parts import KINDS, Part, Scales
from qddlab.spectroscopy.selection import Rival, Selection
from qddlab.spectroscopy.tabulating import spectrum_rows
from qddlab.spectroscopy.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Raise this when a change of method should redo cached fits.
FIT_VERSION = 1


def fit_noise(
    data: Source | Iterable[Source],
    pulses: PulseModel | None = None,
    T1: float | str | None = None,
    *,
    parts: str | Iterable[str] | None = None,
    contrast: str | None = None,
) -> "NoiseFit":
    """The Gaussian dephasing that explains measured decay curves.

    `data` is a file, a DataFrame or a list of them, with a row for each point: `sequence` or
    `pulses`; `time` or `spacing`; `coherence` or a raw `signal`; and maybe `error`. The parts of
    the spectrum are found, unless `parts` names them, as in "white + line(430kHz)". `contrast` is
    "shared" or "each", to fit a contrast and an offset for all the curves or for each.

    >>> import qddlab
    >>> times = np.geomspace(1e-6, 1e-4, 12)
    >>> fit = fit_noise({"pulses": 1, "time": times, "coherence": np.exp(-times / 20e-6)})
    >>> fit.parts[["part", "value"]].round(-3)
        part     value
    0  white  100000.0
    """
    fit = NoiseFit.of(Measurement.of(data, pulses, T1, parts, contrast))
    for doubt in fit.doubts:
        note(doubt)
    return fit


class NoiseFit:
    """A spectrum that was fitted to decay curves. Print it to see all that was found."""

    def __init__(self, measurement: Measurement, model: Model, rivals: list[Rival]) -> None:
        self._measurement, self._model, self._rivals = measurement, model, rivals
        self._uncertainty = Uncertainty(model)

    @staticmethod
    def of(measurement: Measurement) -> "NoiseFit":
        with one_thread():
            selection = Selection(measurement.problem, measurement.wishes)
            model = selection.best().in_order()
            return NoiseFit(measurement, model, selection.rivals(model))

    def state(self) -> pd.DataFrame:
        """What the search found, from which `restored` makes the fit again."""
        groups = [(part.kind.name, part.numbers) for part in self._model.parts]
        groups += [("levels", self._model.levels.ravel())]
        groups += [("rival", np.array(own)) for own in self._rivals]
        rows = [(k, name, number) for k, (name, own) in enumerate(groups) for number in own]
        return pd.DataFrame(rows, columns=["group", "kind", "number"])

    @staticmethod
    def restored(measurement: Measurement, state: pd.DataFrame) -> "NoiseFit":
        scales = Scales.of(measurement.curves)
        groups = [
            (own["kind"].iloc[0], own["number"].to_numpy()) for _, own in state.groupby("group")
        ]
        parts = tuple(Part(KINDS[name](scales), own) for name, own in groups if name in KINDS)
        levels = dict(groups).get("levels", np.empty(0)).reshape(2, -1)
        rivals = [Rival(*own) for name, own in groups if name == "rival"]
        return NoiseFit(measurement, Model(measurement.problem, parts, levels).resolved(), rivals)

    @cached_property
    def noise(self) -> Noise:
        """With T1, for `decay_curve`, `coherence_time`, `recommend` and `design`."""
        total = sum((part.kind.spectrum(part.numbers) for part in self._model.parts), Spectrum())
        return Noise(z=replace(total, origins=(self._origin,)), T1=self._measurement.T1)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency that the curves see, in rad/s. It may have gaps."""
        return self._uncertainty.band

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each number of each part, and its standard error, in seconds, rad/s and rad²/s."""
        errors = iter(self._uncertainty.of_numbers)
        rows = [
            (place, part.kind.name, own.name, own.value, abs(own.slope) * next(errors))
            for place, part in enumerate(self._model.parts, 1)
            for own in part.kind.quantities(part.numbers)
        ]
        return pd.DataFrame(rows, columns=["number", "part", "quantity", "value", "error"])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """For each curve, χ² a point. With no error bars, its points' scatter is the error."""
        return verdict.curve_table(self._model)

    @cached_property
    def doubts(self) -> list[str]:
        """Each reason not to trust the fit. A good one has none."""
        return verdict.doubts(self._model, self._rivals)

    def predict(self, table: Source) -> pd.DataFrame:
        """The table's rows, with the `predicted` coherence, and `low` and `high` at 95%."""
        points = read_points(table, needs_values=False)
        pulses = self._measurement.pulses
        with one_thread():
            predicted, low, high = self._uncertainty.coherences(curves_of(points, pulses))
        rows = pd.DataFrame(table) if isinstance(table, pd.DataFrame) else rows_as_given(points)
        return rows.assign(predicted=predicted, low=low, high=high)

    def check(self, progress: bool = True) -> pd.DataFrame:
        """Leave out each curve in turn, fit the others afresh, and predict it.

        `inside` is the share of its points within the interval, with their own errors added.
        """
        with one_thread():
            return verdict.left_out_table(self._model, self._measurement.wishes, progress)

    def save(self, path: StrPath) -> None:
        """Write the spectrum as CSV, for `--noise` and `Spectrum.load`."""
        write_file(path, self.spectrum_text())

    def spectrum_text(self) -> str:
        return csv_text(*spectrum_rows(self._model), self._origin)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the data with the fitted curves, and the spectrum with its band."""
        from qddlab.figures.spectrum import draw_fit
        from qddlab.figures.style import new_figure

        figure = figure or new_figure()
        with one_thread():
            tables = report.drawn_tables(self._model, self._uncertainty)
        draw_fit(figure, *tables, self._uncertainty.stretches)
        return figure

    def __str__(self) -> str:
        return report.text(
            self._measurement, self.parts, self.curves, self._uncertainty.stretches, self.doubts
        )

    __repr__ = __str__

    @property
    def _origin(self) -> Origin:
        has_ramsey = self._measurement.curves.has_ramsey
        floor = float(self.parts.query("part == 'white'")["value"].sum())
        T1, is_doubtful = self._measurement.T1, bool(self.doubts)
        return Origin(tuple(self._uncertainty.stretches), has_ramsey, T1, is_doubtful, floor)
