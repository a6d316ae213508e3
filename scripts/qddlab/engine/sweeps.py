"""The curves of many sequences, computed together."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd

from qddlab.engine.curves import Request, checked_grid, curve_frame, shared_part, simulate
from qddlab.engine.experiment import batches
from qddlab.errors import InputError
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel
from qddlab.progress import progress_bar
from qddlab.sequences.notation import Sequences, by_name
from qddlab.sequences.sequence import Sequence


def error_curves(
    sequences: Sequences,
    bath: Bath | Iterable[Bath],
    log10_Jtau: Iterable[float],
    norm: str = "frobenius",
    *,
    pulses: PulseModel | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The `error_curve` of each sequence, in one table with its name in the column `sequence`.

    `sequences` is a list, or a dict by name, of sequences or of texts such as "qdd(3,4)". Those
    with one inner block share the work on it. A list of baths adds the column `bath`, its index;
    baths of one size, J and β are quickest, since they go through the arithmetic together.

    >>> import qddlab
    >>> curves = error_curves(["xy4", qddlab.qdd(3, 4)], qddlab.Bath.random(0), [-9, -8, -7])
    >>> curves.groupby("sequence").log10_D.min().round(2).to_dict()
    {'qdd(3,4)': -33.86, 'xy4': -17.83}
    """
    named, grid = by_name(sequences), checked_grid(log10_Jtau)
    baths = list(bath) if isinstance(bath, Iterable) and not isinstance(bath, str) else [bath]
    if not baths:
        raise InputError("the list of baths is empty; give at least one")
    experiments = batches(baths, pulses or PulseModel(), norm)
    groups: dict[Sequence, list[str]] = defaultdict(list)
    for name, sequence in named.items():
        groups[shared_part(sequence)].append(name)
        for _, experiment in experiments:
            experiment.check(sequence, grid)

    qubits = baths[0].system_qubits
    values = {name: np.empty((len(baths), len(grid), 4**qubits)) for name in named}
    with progress_bar(
        len(groups) * len(experiments) * len(set(grid)), "simulating", progress
    ) as bar:
        for (places, experiment), names in product(experiments, groups.values()):
            results = simulate(experiment, [Request(named[n], grid) for n in names], bar.update)
            for name, (rows, _) in zip(names, results, strict=True):
                values[name][places] = rows
    labels = pd.DataFrame(
        product(named, range(len(baths)), grid), columns=["sequence", "bath", "log10_Jtau"]
    )
    table = curve_frame(
        np.array(list(values.values())).reshape(len(labels), -1), qubits, dict(labels)
    )
    return table.drop(columns="bath") if isinstance(bath, Bath) else table
