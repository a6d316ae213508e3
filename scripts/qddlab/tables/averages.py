"""Means over seeds of errors that are known only by their logarithms."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from qddlab.errors import InputError, suggestion

_NOT_LABELS = ("seed", "bath", "log10_Jtau", "log10_JT")


def measure_columns(table: pd.DataFrame) -> dict[str, str]:
    """The column of each measure (x, y, z, D, or a Pauli string), in the table's order."""
    names = [
        name for name in table.columns if str(name).startswith("log10_E_") or name == "log10_D"
    ]
    return {name.rpartition("_")[2]: name for name in names}


def seed_mean(curves: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """log10 of the arithmetic mean of each error, for each value of `keys`.

    A column `relative_se_<measure>` holds the standard error of the mean, over the mean.
    """
    columns = measure_columns(curves)
    logs, groups = curves[list(columns.values())], [curves[key] for key in keys]
    # Scaled by each group's largest, since the errors themselves underflow doubles.
    scale = logs.groupby(groups).transform("max").replace(-np.inf, 0.0)
    scaled = (10 ** (logs - scale)).groupby(groups)
    mean = scaled.mean()
    with np.errstate(divide="ignore"):
        table = np.log10(mean) + scale.groupby(groups).first()
    relative = (scaled.sem() / mean).fillna(0.0)
    for measure, column in columns.items():
        table[f"relative_se_{measure}"] = relative[column]
    return table.reset_index()


def mean_curves(
    curves: pd.DataFrame, by: Iterable[str] | None = None, x: str = "log10_Jtau"
) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Each curve in a table, in order of appearance: its labels, and its means against `x`."""
    is_table = isinstance(curves, pd.DataFrame)
    if not (is_table and len(curves) and x in curves and measure_columns(curves)):
        found = f"the columns {list(curves.columns)}" if is_table else f"{curves!r:.60}"
        raise InputError(
            f"the curves have {found}; give a DataFrame with rows of {x} and log10_D, from "
            "qddlab.error_curves or from pandas.read_parquet of a curves.parquet"
        )
    others = {x, *_NOT_LABELS, *measure_columns(curves).values()}
    keys = [c for c in curves.columns if c not in others and not str(c).startswith("relative_se")]
    if by is not None:
        keys = [by] if isinstance(by, str) else list(by)
    for key in keys:
        if key not in curves:
            raise InputError(f"by has {key!r}; {suggestion(str(key), map(str, curves.columns))}")
        if curves[key].isna().any():
            raise InputError(
                f"the column {key!r} has empty cells; fill them, or leave it out of by"
            )
    means = seed_mean(curves, [*keys, x])
    if not keys:
        return [({}, means)]
    groups = dict(list(means.groupby(keys)))
    order = curves[keys].drop_duplicates().itertuples(index=False, name=None)
    return [(dict(zip(keys, labels, strict=True)), groups[labels]) for labels in order]
