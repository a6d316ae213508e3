"""The order of an error, from the straight part of its log-log curve."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qddlab import limits
from qddlab.errors import InputError, real_number, whole_number
from qddlab.exact.orders import exact_orders, with_distance
from qddlab.sequences.families import qdd
from qddlab.sequences.notation import Sequences, by_name
from qddlab.sequences.sequence import Sequence
from qddlab.tables.averages import mean_curves, measure_columns

# A straight part whose slope is further than this from a whole number is a bend seen too closely.
_WHOLE_TOLERANCE = 0.05
# A flat curve above this, in log10, may have saturated.
_SATURATED = -1


@dataclass(frozen=True)
class FitRule:
    """A window grows from the smallest τ while slopes stay within `tolerance` of the first."""

    tolerance: float = 0.02
    min_points: int = 3


@dataclass(frozen=True)
class Fit:
    """`status` is `ok`, or a word, a colon and the reason."""

    status: str
    slope: float = math.nan
    stderr: float = math.nan
    order: int | None = None
    fit_min: float = math.nan
    fit_max: float = math.nan


def fit_line(x: np.ndarray, y: np.ndarray, rule: FitRule, ideal_pulses: bool | None = True) -> Fit:
    """Fit y = log10 error against x = log10 Jτ, from the data alone.

    >>> x = np.arange(-6.0, 0)
    >>> fit_line(x, np.minimum(3 * x + 1, -7), FitRule()).fit_max
    -3.0
    """
    # Imported here because it takes most of a second.
    from scipy import stats

    finite = np.isfinite(y)
    if not finite.any():
        return Fit("vanishing: the error is zero at every τ")
    x, y = x[finite][np.argsort(x[finite])], y[finite][np.argsort(x[finite])]
    if len(x) < rule.min_points:
        return Fit(f"too_few_points: the grid gives {len(x)}, and a fit needs {rule.min_points}")

    local = np.diff(y) / np.diff(x)
    holds = np.abs(local - local[0]) <= rule.tolerance
    count = 1 + (len(holds) if holds.all() else int(holds.argmin()))
    # Ideal pulses have no floor: where their curve is flat, it has saturated.
    below_the_rest = y[0] < y.max() - 1
    if ideal_pulses is None:
        can_be_floor = below_the_rest or y[0] < _SATURATED
    else:
        can_be_floor = not ideal_pulses and (count >= rule.min_points or below_the_rest)
    if can_be_floor and abs(local[0]) < _WHOLE_TOLERANCE:
        status = f"floor: the error flattens at log10 = {y[0]:.4f}"
        return Fit(status, fit_min=float(x[0]), fit_max=float(x[count - 1]))
    no_line = (
        "no_straight_part: the curve bends or saturates at the smallest τ; extend the grid downward"
    )
    if count < rule.min_points:
        return Fit(no_line)

    line = stats.linregress(x[:count] - x[0], y[:count] - y[0])
    order = round(line.slope)
    if order < 1 or abs(line.slope - order) > _WHOLE_TOLERANCE:
        return Fit(no_line)
    # SciPy derives its own from 1 − r², which rounds to zero on lines as straight as these.
    residuals = y[:count] - y[0] - line.intercept - line.slope * (x[:count] - x[0])
    stderr = math.sqrt(residuals @ residuals / (count - 2) / (count * x[:count].var()))
    return Fit("ok", float(line.slope), stderr, order, float(x[0]), float(x[count - 1]))


def compared_with_exact(fit: Fit, exact: int, ideal_pulses: bool | None) -> Fit:
    """Flag a straight line that is not the exact order. The measured numbers stay as they are."""
    if fit.order in (None, exact):
        return fit
    causes = (
        "either the curve crosses over to the exact order below this grid (extend it downward), "
        "or the bath is special and lacks the leading term"
    )
    if ideal_pulses is False:
        causes = (
            f"the exact order is that of ideal pulses; besides the pulses' own errors, {causes}"
        )
    return replace(fit, status=f"differs: {fit.order} measured, {exact} exact; {causes}")


def fit_slopes(
    curves: pd.DataFrame,
    sequences: Sequences | None = None,
    *,
    by: Iterable[str] | None = None,
    tolerance: float = FitRule.tolerance,
    min_points: int = FitRule.min_points,
    ideal_pulses: bool | None = None,
) -> pd.DataFrame:
    """The slope and order of each measure of each curve, fitted to the mean over seeds or baths.

    `curves` comes from `error_curve`, `error_curves` or a `curves.parquet`. The columns `by` tell
    its curves apart; by default every column does that is no τ, error, seed or bath. Given the
    `sequences`, or columns N1 and N2, the result has the `exact` order too. `ideal_pulses` settles
    whether a flat curve is a floor or has saturated; by default its height does.

    >>> import qddlab
    >>> curves = qddlab.error_curves(["xy4", "xy8"], qddlab.Bath.random(0), range(-9, -5))
    >>> fit_slopes(curves).query("measure == 'D'")[["sequence", "order", "status"]]
      sequence  order status
    3      xy4      2     ok
    7      xy8      3     ok
    """
    rule = FitRule(
        real_number("tolerance", tolerance, 1e-6, 0.5),
        whole_number("min_points", min_points, 3, limits.GRID_POINTS),
    )
    named = {} if sequences is None else by_name(sequences)
    rows = []
    for labels, curve in mean_curves(curves, by):
        sequence = _sequence_of(labels, named)
        exact = with_distance(exact_orders(sequence)) if sequence else {}
        if sequence and "sequence" not in labels:
            labels = {"sequence": sequence.name} | labels
        for measure, column in measure_columns(curve).items():
            x, y = curve["log10_Jtau"].to_numpy(), curve[column].to_numpy()
            fit = fit_line(x, y, rule, ideal_pulses)
            if exact:
                fit = compared_with_exact(fit, exact[measure], ideal_pulses)
            numbers = {name: value for name, value in asdict(fit).items() if name != "status"}
            compared = {"exact": exact[measure]} if exact else {}
            rows.append(labels | {"measure": measure} | numbers | compared | {"status": fit.status})
    return pd.DataFrame(rows).astype({"order": "Int64"})


def _sequence_of(labels: dict[str, Any], named: dict[str, Sequence]) -> Sequence | None:
    if not named:
        return qdd(labels["N1"], labels["N2"]) if {"N1", "N2"} <= labels.keys() else None
    name = labels.get("sequence", next(iter(named)) if len(named) == 1 else None)
    if name not in named:
        raise InputError(
            f"the curve of {name!r} has none among the sequences ({', '.join(named)}); "
            "give those that the curves were made from, under the same names"
        )
    return named[name]
