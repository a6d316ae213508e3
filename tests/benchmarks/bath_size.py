"""How QDD's errors change with the number of spins in the bath, at fixed J and β.

python tests/benchmarks/bath_size.py FIGURE
"""

import math
import sys

import pandas as pd

import qddlab
from qddlab.figures.style import drawing, legend_above, panels, series_styles
from qddlab.tables.averages import seed_mean

SPINS, SEEDS, POINT = (2, 3, 4, 6, 8, 12, 16, 22, 30), range(8), -5
CELLS = {f"QDD({n},{n})": qddlab.qdd(n, n) for n in (1, 2, 4, 7, 10)}


def errors(spins):
    baths = [qddlab.Bath.random(seed, qubits=spins) for seed in SEEDS]
    means = seed_mean(qddlab.error_curves(CELLS, baths, [POINT], progress=False), ["sequence"])
    return means.assign(spins=spins)


def draw(figure, table):
    axes = panels(figure, 2, 2, 2.2, sharex=True)
    for name, style in zip(CELLS, series_styles(len(CELLS)), strict=True):
        own = table[table["sequence"] == name].set_index("spins")
        for ax, column in zip(axes, ("log10_E_x", "log10_D"), strict=True):
            ax.plot(own[column] - own[column][4], label=name, **style)
    axes[0].plot(SPINS, [(n - 4) * math.log10(2) / 2 for n in SPINS], "k:", label=r"$\sqrt{d_B}$")
    for ax, symbol in zip(axes, ("E_x", "D"), strict=True):
        ax.set(xlabel="spins", ylabel=rf"$\log_{{10}} {symbol}$, less that on 4 spins")
    legend_above(figure, axes[0])


if __name__ == "__main__":
    found = pd.concat(map(errors, SPINS))
    for measure in ("log10_E_x", "log10_D"):
        print(measure, found.pivot(index="sequence", columns="spins", values=measure).round(2))
    with drawing([sys.argv[1]], dpi=140) as figure:
        draw(figure, found)
