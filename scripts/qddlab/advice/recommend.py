"""Which sequence stores a qubit best for a given time, on given hardware."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from qddlab.advice.candidates import counts, cycles
from qddlab.advice.question import Question
from qddlab.engine.curves import distance
from qddlab.errors import whole_number
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import PulseModel
from qddlab.progress import progress_bar
from qddlab.sequences.sequence import Sequence
from qddlab.tables.averages import seed_mean
from qddlab.workers import Workers, result_of


def recommend(
    environment: Bath | Iterable[Bath],
    shortest_interval: float | str,
    storage_time: float | str | None = None,
    *,
    pulse_budget: int | None = None,
    pulses: PulseModel | None = None,
    max_order: int = 6,
    cores: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Rank the named sequences that fit the hardware, by their mean D over the baths."""
    question = Question.of(
        environment, shortest_interval, storage_time, pulse_budget, pulses, max_order
    )
    candidates, cores = cycles(question), whole_number("cores", cores, 1, 4096)
    workers, assessed = Workers(min(cores, len(candidates)) if cores > 1 else 0), []
    try:
        with progress_bar(len(candidates), "simulating", progress) as bar:
            for future in [workers.submit(assess, question, cycle) for cycle in candidates]:
                assessed.append(result_of(future))
                bar.update()
    finally:
        workers.stop()
    return ranking(assessed)


def assess(question: Question, cycle: Sequence) -> pd.DataFrame:
    """D on every bath, for the count of cycles that fills the storage time best on the first."""

    def log10_distance(sequence: Sequence, index: int) -> float:
        bath, tau = question.baths[index], question.storage_time / sequence.duration
        return distance(
            sequence, bath, math.log10(bath.J * tau), replace(question.pulses, seed=index)
        )

    first = {count: log10_distance(cycle.repeated(count), 0) for count in counts(question, cycle)}
    count = min(first, key=lambda count: (first[count], count))
    best = cycle.repeated(count)
    others = [log10_distance(best, index) for index in range(1, len(question.baths))]
    about = {"sequence": cycle.name, "cycles": count, "pulses": best.pulse_count}
    tau = question.storage_time / best.duration
    return pd.DataFrame(about | {"tau": tau, "log10_D": [first[count], *others]})


def ranking(assessed: list[pd.DataFrame]) -> pd.DataFrame:
    """Candidates by their mean D, with its least and greatest value over the baths."""
    rows, keys = pd.concat(assessed, ignore_index=True), ["sequence", "cycles", "pulses", "tau"]
    spread = rows.groupby(keys)["log10_D"].agg(log10_D_min="min", log10_D_max="max")
    table = seed_mean(rows, keys).drop(columns="relative_se_D").join(spread, on=keys)
    table = table.sort_values(["log10_D", "pulses", "sequence"], ignore_index=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table
