"""Whether a model fits: χ² for each curve, a check on curves left out, and what to doubt."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from qddlab import units
from qddlab.arithmetic.limbs import Floats
from qddlab.errors import InputError
from qddlab.progress import progress_bar
from qddlab.spectroscopy.curves import FEWEST_POINTS
from qddlab.spectroscopy.model import MODEL_ERROR, Model
from qddlab.spectroscopy.selection import Rival, Selection, Wish
from qddlab.spectroscopy.uncertainty import STANDARD_ERRORS, Uncertainty

# A curve is missed if its χ² a point is over this, and this many of its own spreads over 1.
_POOR_CHI2, _POOR_SPREADS = 2.0, 4
# A curve with fewer points borrows the scatter of all.
_POINTS_FOR_A_SCATTER = 10
# This many points, each this many errors outside 0 to 1, are no accident.
_OUTSIDE_POINTS, _OUTSIDE_ERRORS = 3, 3
# A lone point is an outlier from this many standard deviations, which the median size stands for.
_OUTLYING, _SPREAD_OVER_MEDIAN, _OUTLIERS_NAMED = 6, 1.5, 4
# Points that scatter by over this share of the contrast may be two curves mixed.
_WILD_SCATTER = 0.2
# Only coherences between these tell much, and a fit needs this many of them.
_TELLING, _FEWEST_TELLING = (0.05, 0.95), 4


def scatter(model: Model) -> Floats:
    """Each point's error, judged from the jumps between neighbouring residuals."""
    problem = model.problem
    jumps = [np.diff(model.residuals[own]) ** 2 / 2 for own in problem.curves.members.values()]
    pooled = np.concatenate(jumps)
    variances = np.full(len(model.residuals), pooled.mean() if len(pooled) else model.cost)
    for places, own in zip(problem.curves.members.values(), jumps, strict=True):
        if len(places) >= _POINTS_FOR_A_SCATTER:
            variances[places] = own.mean()
    return np.hypot(np.sqrt(variances) * problem.errors, MODEL_ERROR * problem.sizes)


def errors_of(model: Model) -> Floats:
    """The error bars, or with none the `scatter`."""
    curves = model.problem.curves
    return curves.errors if curves.has_errors else scatter(model)


def curve_table(model: Model) -> pd.DataFrame:
    """A row for each curve, with its χ² a point."""
    problem, (contrasts, offsets) = model.problem, model.contrasts_and_offsets
    misses = model.residuals * problem.errors
    squares = (misses / errors_of(model)) ** 2
    rows = [
        {
            "sequence": name,
            "points": len(own),
            "chi2": squares[own].mean(),
            "rms_residual": math.sqrt((misses[own] ** 2).mean()),
            **(
                {"contrast": contrasts[own[0]], "offset": offsets[own[0]]}
                if problem.contrast
                else {}
            ),
        }
        for name, own in problem.curves.members.items()
    ]
    return pd.DataFrame(rows)


def doubts(model: Model, rivals: list[Rival]) -> list[str]:
    """Each reason not to trust the fit, as a sentence or two."""
    found = [
        *_outliers(model),
        *_misfits(model),
        *_impossible_values(model),
        *_thin_evidence(model),
    ]
    for frequency, other in (map(units.frequency_text, own) for own in rivals):
        found.append(
            f"The line at {frequency} could be at {other}, which a harmonic of the trains passes. "
            "To tell, measure around a spacing of half a period of each."
        )
    return found


def _outliers(model: Model) -> Iterator[str]:
    """A point far off, between neighbours that are not."""
    problem, found = model.problem, []
    for name, places in problem.curves.members.items():
        sizes = np.abs(model.residuals[places])
        floor = MODEL_ERROR * problem.sizes[places] / problem.errors[places]
        usual = np.maximum(_SPREAD_OVER_MEDIAN * np.median(np.abs(model.residuals)), floor)
        usual = np.maximum(usual, problem.curves.has_errors)
        neighbours = np.maximum(np.append(sizes[1:], 0), np.append(0, sizes[:-1]))
        for place in places[(sizes > _OUTLYING * usual) & (sizes > 3 * neighbours)]:
            found.append(f"{name} at {units.time_text(problem.curves.times[place])}")
    if found:
        yield (
            f"{len(found)} lone point(s) lie far off the fit, and pull on it: "
            f"{'; '.join(found[:_OUTLIERS_NAMED])}. Remove them, or measure around them for a line."
        )


def _is_poor(squares: Floats) -> bool:
    return bool(squares.mean() > max(_POOR_CHI2, 1 + _POOR_SPREADS * math.sqrt(2 / len(squares))))


def _misfits(model: Model) -> Iterator[str]:
    problem = model.problem
    misses = model.residuals * problem.errors

    def missed(errors: Floats) -> list[str]:
        squares = (misses / np.hypot(errors, MODEL_ERROR * problem.sizes)) ** 2
        names = [name for name, own in problem.curves.members.items() if _is_poor(squares[own])]
        return names or ["the curves as a whole"] * _is_poor(squares)

    if not (names := missed(errors_of(model))):
        return
    if problem.curves.has_errors and not missed(scatter(model)):
        yield (
            "The points scatter at random by more than their error bars. Either the bars are too "
            "small, or the curves have more detail than their points resolve, as under noise that "
            "is not Gaussian."
        )
        return
    scaling = {
        None: "; if the curves do not run from 1 to 0, have a contrast fitted, shared or for each",
        "shared": "; each curve may need a contrast of its own",
    }.get(problem.contrast, "")
    yield (
        f"No Gaussian dephasing that was tried fits these data: the best one misses "
        f"{', '.join(names)} in a regular way, so do not rely on its predictions. "
        "Pulse errors or a strongly coupled spin may be the cause; T1, the pulses' width or the "
        f"meaning of the times may be wrong{scaling}."
    )


def _impossible_values(model: Model) -> Iterator[str]:
    contrasts, offsets = model.contrasts_and_offsets
    values = (model.problem.curves.values - offsets) / contrasts
    margins = _OUTSIDE_ERRORS * errors_of(model) / np.abs(contrasts)
    # Among many points, a few lie that far out by chance.
    enough = _OUTSIDE_POINTS + len(values) // 300
    if (count := (values < -margins).sum()) >= enough:
        yield (
            f"{count} points lie clearly below zero, down to {values.min():.2f}. Gaussian "
            "dephasing never does that; a detuning, a strongly coupled spin or an offset does."
        )
    if (count := (values > 1 + margins).sum()) >= enough and not model.problem.contrast:
        yield (
            f"{count} points lie clearly above one, up to {values.max():.2f}. Check how the "
            "curves were normalised, or have the contrast fitted."
        )


def _thin_evidence(model: Model) -> Iterator[str]:
    if (share := np.median(scatter(model) / model.problem.sizes)) > _WILD_SCATTER:
        yield (
            f"The points scatter by {share:.0%} of the contrast, so nearly any noise would fit. "
            "If runs with different scales share a table, give each a file and a contrast."
        )
    low, high = _TELLING
    if ((model.coherences > low) & (model.coherences < high)).sum() < _FEWEST_TELLING:
        side = "have hardly decayed" if np.median(model.coherences) > 0.5 else "have decayed fully"
        yield (
            f"Nearly all the points {side}, so they only bound the noise. Measure where the "
            "coherence is between 0.9 and 0.1."
        )


def left_out_table(model: Model, wishes: list[Wish] | None, progress: bool) -> pd.DataFrame:
    """For each curve, how well a whole new fit to the others predicts it."""
    problem, errors, rows = model.problem, errors_of(model), []
    curves, timed = problem.curves, problem.curves.times > 0
    if any(timed.sum() - timed[own].sum() < FEWEST_POINTS for own in curves.members.values()):
        raise InputError(
            f"leaving out a curve leaves under {FEWEST_POINTS} points; the check needs more curves"
        )
    with progress_bar(len(curves.members), "leaving out", progress) as bar:
        for name, own in curves.members.items():
            others = curves.only(np.flatnonzero(curves.names != name))
            rest = Selection(replace(problem, curves=others, zones=()), wishes).best()
            coherences = Uncertainty(rest).coherences(curves.only(own))
            levels = rest.contrasts_and_offsets[:, 0]
            if problem.contrast == "each":
                terms = np.column_stack([coherences[0], np.ones(len(own))]) / errors[own, None]
                levels = np.linalg.lstsq(terms, curves.values[own] / errors[own])[0]
            predicted, *ends = levels[0] * coherences + levels[1]
            misses = curves.values[own] - predicted
            reach = np.where(misses > 0, np.max(ends, axis=0), np.min(ends, axis=0)) - predicted
            rows.append(
                {
                    "sequence": name,
                    "points": len(own),
                    "chi2": np.mean((misses / errors[own]) ** 2),
                    "rms_residual": math.sqrt(np.mean(misses**2)),
                    "inside": np.mean(
                        abs(misses) <= np.hypot(reach, STANDARD_ERRORS * errors[own])
                    ),
                }
            )
            bar.update()
    return pd.DataFrame(rows)
