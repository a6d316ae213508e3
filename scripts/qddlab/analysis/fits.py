"""The order of an error, from the straight part of its log-log curve."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from qddlab.exact.orders import with_distance
from qddlab.tables.averages import measure_columns

# A straight part whose slope is further than this from a whole number is a bend seen too closely.
_WHOLE_TOLERANCE = 0.05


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


def fit_line(x: np.ndarray, y: np.ndarray, rule: FitRule, ideal_pulses: bool = True) -> Fit:
    """Fit y = log10 error against x = log10 Jτ, from the data alone.

    >>> x = np.arange(-6.0, 0)
    >>> fit_line(x, np.minimum(3 * x + 1, -7), FitRule()).fit_max
    -3.0
    """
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
    if (
        not ideal_pulses
        and abs(local[0]) < _WHOLE_TOLERANCE
        and (count >= rule.min_points or y[0] < y.max() - 1)
    ):
        status = f"floor: the error flattens at log10 = {y[0]:.4f}"
        return Fit(status, fit_min=float(x[0]), fit_max=float(x[count - 1]))
    no_line = (
        "no_straight_part: the curve bends or saturates at the smallest τ; extend the grid downward"
    )
    if count < rule.min_points:
        return Fit(no_line)

    (slope, _), covariance = np.polyfit(x[:count] - x[0], y[:count] - y[0], 1, cov=True)
    order = round(slope)
    if order < 1 or abs(slope - order) > _WHOLE_TOLERANCE:
        return Fit(no_line)
    return Fit(
        "ok", float(slope), math.sqrt(covariance[0, 0]), order, float(x[0]), float(x[count - 1])
    )


def compared_with_exact(fit: Fit, exact: int, ideal_pulses: bool) -> Fit:
    """Flag a straight line that is not the exact order. The measured numbers stay as they are."""
    if fit.order in (None, exact):
        return fit
    causes = (
        "either the curve crosses over to the exact order below this grid (extend it downward), "
        "or the bath is special and lacks the leading term"
    )
    if not ideal_pulses:
        causes = (
            f"the exact order is that of ideal pulses; besides the pulses' own errors, {causes}"
        )
    return replace(fit, status=f"differs: {fit.order} measured, {exact} exact; {causes}")


def fit_orders(
    curve: pd.DataFrame, exact: Mapping[str, int], rule: FitRule, ideal_pulses: bool = True
) -> list[dict[str, object]]:
    """One row for each measure of one curve, beside the exact orders of its errors."""
    orders = with_distance(exact)
    rows = []
    for measure, column in measure_columns(curve).items():
        fit = fit_line(curve["log10_Jtau"].to_numpy(), curve[column].to_numpy(), rule, ideal_pulses)
        fit = compared_with_exact(fit, orders[measure], ideal_pulses)
        rows.append({"measure": measure, **asdict(fit), "exact": orders[measure]})
    return rows


def fit_table(
    rows: list[dict[str, object]], labels: list[str], compared: list[str]
) -> pd.DataFrame:
    """Rows of `fit_orders` with their columns in the documented order."""
    fitted = ["measure", "slope", "stderr", "order", "fit_min", "fit_max"]
    table = pd.DataFrame(rows, columns=[*labels, *fitted, *compared, "status"])
    return table.astype({"order": "Int64"})
