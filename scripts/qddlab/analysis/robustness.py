"""Where a higher order stops helping, as an imperfection grows."""

import pandas as pd

from qddlab.analysis.averages import seed_mean
from qddlab.physics.families import qdd


def distance_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Mean D for each (size, N1, N2). `best` marks the lowest of each size, fewest pulses first."""
    table = seed_mean(curves, ["size", "N1", "N2"])[
        ["size", "N1", "N2", "log10_D", "relative_se_D"]
    ]
    cells = zip(table["N1"], table["N2"], strict=True)
    table.insert(3, "pulses", [qdd(n1, n2).pulse_count for n1, n2 in cells])
    best = table.sort_values(["log10_D", "pulses"]).groupby("size").head(1)
    return table.assign(best=table.index.isin(best.index))
