"""Which named sequence stores a qubit best for a given time, on given hardware.

Every candidate gets a first, rough look. Those that could reach the top of the ranking get a
closer one, and those that still could are scored in full. Only full scores are shown.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from qddlab.advice.candidates import counts, cycles
from qddlab.advice.question import DEFAULT_MAX_ORDER, Environment, Question
from qddlab.advice.scoring import Score, close_look, first_look, rough_margin, score
from qddlab.errors import whole_number
from qddlab.models.pulse_model import PulseModel
from qddlab.progress import progress_bar
from qddlab.sequences.notation import parse_sequence
from qddlab.sequences.sequence import Sequence
from qddlab.workers import Workers, workers_for

DEFAULT_TOP = 10
# Contenders are looked at this many at a time, whatever the cores, so that those change no result.
_ROUND = 24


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
    z_pulses: bool = False,
    max_order: int = DEFAULT_MAX_ORDER,
    top: int | None = DEFAULT_TOP,
    cores: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """The `top` named sequences that fit the hardware, best first, and free evolution.

    `environment` is a `Noise`, ranked by infidelity, or one or more baths, ranked by mean D.
    `worst_case` ranks by the worst of −1, 0 and +1 times the flip error and the detuning.
    `composite` admits Knill and BB1 pulses, whose parts run back to back.
    `z_pulses` admits pulses about z, if the hardware drives them: a virtual Z does not count.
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
        z_pulses,
    )
    return answer(question, top, cores, progress)


def answer(question: Question, top: int | None, cores: int, progress: bool = True) -> pd.DataFrame:
    """`recommend`, for a question that has been checked."""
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
    wanted = min(top or len(every), len(every))
    if wanted < len(others):
        others = _contenders(question, others, wanted, workers, progress)
    chosen = [free, *others]
    with progress_bar(len(chosen), "scoring the best", progress) as bar:
        scores = workers.map(
            score, [(question, c.sequence) for c in chosen], lambda _: bar.update()
        )
    table = _table(question, list(zip(chosen, scores, strict=True)), wanted)
    table.attrs["candidates"] = len(every)
    return table


def _contenders(
    question: Question, candidates: list[Candidate], top: int, workers: Workers, progress: bool
) -> list[Candidate]:
    """Those that a close look leaves within reach of the top. The most promising go first."""
    waiting, to_beat = sorted(candidates, key=_standing), math.inf
    first_margin, close_margin = (rough_margin(question, closely) for closely in (False, True))
    seen: list[Candidate] = []
    with progress_bar(len(waiting), "looking closer", progress) as bar:
        while waiting:
            size = max(top, _ROUND)
            batch, waiting = waiting[:size], waiting[size:]
            calls = [(question, candidate.sequence, to_beat + close_margin) for candidate in batch]
            values = workers.map(close_look, calls, lambda _: bar.update())
            seen += [own._replace(rough=value) for own, value in zip(batch, values, strict=True)]
            to_beat = sorted(seen, key=_standing)[top - 1].rough
            waiting = [own for own in waiting if own.rough <= to_beat + first_margin]
    return [own for own in seen if own.rough <= to_beat + close_margin]


def _standing(candidate: Candidate) -> float:
    return candidate.rough


def sequence_in(row: pd.Series) -> Sequence:
    return parse_sequence(row["sequence"]).repeated(int(row["cycles"]))


def typed_tau(row: pd.Series) -> Fraction:
    """Fourteen digits drop the noise of the division and keep all that was typed."""
    return Fraction(f"{row['tau']:.14g}")


def best_count(question: Question, cycle: Sequence) -> Candidate:
    """The count of cycles that fills the storage time best, by its rough score."""
    tried = [(first_look(question, cycle.repeated(n)), n) for n in counts(question, cycle)]
    # Of counts that differ only by rounding, the lowest.
    rough, count = min(tried, key=lambda pair: (round(pair[0], 9), pair[1]))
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
