"""Where a higher order stops helping, as an imperfection grows."""

import math

import pandas as pd

from qddlab.sequences.families import qdd
from qddlab.tables.averages import seed_mean


def distance_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Mean D for each (size, N1, N2).

    `best` marks, for each size, the fewest pulses that come within 10% of the lowest D.
    """
    table = seed_mean(curves, ["size", "N1", "N2"])[
        ["size", "N1", "N2", "log10_D", "relative_se_D"]
    ]
    cells = zip(table["N1"], table["N2"], strict=True)
    table.insert(3, "pulses", [qdd(n1, n2).pulse_count for n1, n2 in cells])
    lowest = table.groupby("size")["log10_D"].transform("min")
    good = table[table["log10_D"] <= lowest + math.log10(1.1)]
    best = good.sort_values(["pulses", "log10_D"]).groupby("size").head(1)
    return table.assign(best=table.index.isin(best.index))
