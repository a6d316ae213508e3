"""Means over seeds of errors that are known only by their logarithms."""

import numpy as np
import pandas as pd


def measure_columns(table: pd.DataFrame) -> dict[str, str]:
    """The column of each measure (x, y, z, D, or a Pauli string), in the table's order."""
    names = [name for name in table.columns if name.startswith("log10_E_") or name == "log10_D"]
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
