"""Which named sequence stores a qubit best for a given time, on given hardware.

Every candidate is scored roughly. Then, from the most promising on, candidates are scored in full
until none of the rest can reach the top of the ranking.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from qddlab.advice.candidates import counts, cycles
from qddlab.advice.question import DEFAULT_MAX_ORDER, Environment, Question
from qddlab.advice.scoring import Score, rough_score, score
from qddlab.errors import whole_number
from qddlab.models.pulse_model import PulseModel
from qddlab.progress import progress_bar
from qddlab.sequences.notation import parse_sequence
from qddlab.sequences.sequence import Sequence
from qddlab.workers import Workers, workers_for

DEFAULT_TOP = 10
# How far above the full score a rough one may be, in log10. On five baths it cannot be further.
_ROUGH_MARGIN = math.log10(5)
# Contenders are scored this many at a time, whatever the cores, so that those change no result.
_ROUND = 4


class Candidate(NamedTuple):
    rough: float
    cycle: Sequence
    repeats: int

    @property
    def sequence(self) -> Sequence:
        return self.cycle.repeated(self.repeats)


def recommend(
    environment: Environment,
    shortest_interval: float | str,
    storage_time: float | str | None = None,
    *,
    pulse_budget: int | None = None,
    pulses: PulseModel | None = None,
    worst_case: bool = False,
    composite: bool = False,
    max_order: int = DEFAULT_MAX_ORDER,
    top: int | None = DEFAULT_TOP,
    cores: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """The `top` named sequences that fit the hardware, best first, and free evolution.

    `environment` is a `Noise`, ranked by infidelity, or one or more baths, ranked by mean D.
    `worst_case` ranks by the worst of −1, 0 and +1 times the flip error and the detuning.
    `composite` admits Knill and BB1 pulses, whose parts run back to back.
    `top=None` ranks every candidate, which takes longer. A row's sequence is
    `parse_sequence(row.sequence).repeated(row.cycles)`, and `tau` is its shortest interval.

    >>> import qddlab
    >>> noise = qddlab.Noise(z=qddlab.Spectrum.power_law(1e9, 0, "1Hz", "1MHz"))
    >>> recommend(noise, "50ns", "1us", top=1)[["rank", "pulses", "log10_infidelity"]].round(1)
       rank  pulses  log10_infidelity
    0     1      12              -1.9
    1  <NA>       0              -0.3
    """
    question = Question.of(
        environment,
        shortest_interval,
        storage_time,
        pulse_budget,
        pulses,
        max_order,
        worst_case,
        composite,
    )
    top = None if top is None else whole_number("top", top, 1, 10**6)
    with workers_for(cores) as workers:
        return ranking(question, top, workers, progress)


def ranking(question: Question, top: int | None, workers: Workers, progress: bool) -> pd.DataFrame:
    every = cycles(question)
    with progress_bar(len(every), "screening", progress) as bar:
        candidates = workers.map(
            best_count, [(question, cycle) for cycle in every], lambda _: bar.update()
        )
    free, *others = candidates
    waiting = [free, *sorted(others, key=lambda candidate: candidate.rough)]
    wanted = min(top or len(every), len(every))

    scored: list[tuple[Candidate, Score]] = []
    with progress_bar(wanted, "scoring the best", progress) as bar:
        while waiting:
            size = max(wanted - len(scored), _ROUND)
            batch, waiting = waiting[:size], waiting[size:]
            bar.total = len(scored) + len(batch)
            calls = [(question, candidate.sequence) for candidate in batch]
            scored += zip(batch, workers.map(score, calls, lambda _: bar.update()), strict=True)
            to_beat = sorted(own.value for _, own in scored)[wanted - 1]
            waiting = [other for other in waiting if other.rough - _ROUGH_MARGIN <= to_beat]
    table = _table(question, scored, wanted)
    table.attrs["candidates"] = len(every)
    return table


def sequence_in(row: pd.Series) -> Sequence:
    return parse_sequence(row["sequence"]).repeated(int(row["cycles"]))


def typed_tau(row: pd.Series) -> Fraction:
    """Fourteen digits drop the noise of the division and keep all that was typed."""
    return Fraction(f"{row['tau']:.14g}")


def best_count(question: Question, cycle: Sequence) -> Candidate:
    """The count of cycles that fills the storage time best, by its rough score."""
    tried = [(rough_score(question, cycle.repeated(n)), n) for n in counts(question, cycle)]
    rough, count = min(tried)
    return Candidate(rough, cycle, count)


def _table(question: Question, scored: list[tuple[Candidate, Score]], top: int) -> pd.DataFrame:
    rows = [
        {
            "sequence": candidate.cycle.name,
            "cycles": candidate.repeats,
            "pulses": candidate.sequence.pulse_count,
            "tau": question.storage_time / candidate.sequence.duration,
            **own.columns,
        }
        for candidate, own in scored
    ]
    order = [question.measure, "pulses", "sequence"]
    table = pd.DataFrame(rows).sort_values(order, ignore_index=True)
    # Below the top, not every candidate was scored, so a rank there would be a guess.
    table.insert(0, "rank", pd.Series(range(1, top + 1), dtype="Int64"))
    return table[table["rank"].notna() | (table["pulses"] == 0)].reset_index(drop=True)
