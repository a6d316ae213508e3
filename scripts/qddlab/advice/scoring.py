"""How well one sequence answers a question: roughly and cheaply, or in full."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qddlab.advice.question import Question
from qddlab.engine.curves import distance
from qddlab.models.pulse_model import PulseModel
from qddlab.noise.decay import infidelity
from qddlab.noise.dephasing import is_exact
from qddlab.noise.recording import Recording
from qddlab.noise.spectrum import Noise
from qddlab.noise.steps import Run
from qddlab.sequences.sequence import Sequence

_SCREENING_HISTORIES = 32
# Keeps the histories that screen apart from those that score.
_SCREENING_STREAM = 2**32


class Score(NamedTuple):
    """log10 of the mean D or of the infidelity, and the other columns of a ranking."""

    value: float
    columns: dict[str, float]


def score(question: Question, sequence: Sequence) -> Score:
    """With every digit right, or with a stated error; at the worst of the question's pulses."""
    return worst([score_with(question, sequence, pulses) for pulses in question.pulse_models])


def worst(scores: list[Score]) -> Score:
    return max(scores, key=lambda own: own.value)


def score_with(question: Question, sequence: Sequence, pulses: PulseModel) -> Score:
    if question.noise:
        estimate = infidelity(sequence, question.noise, pulses, question.storage_time)
        return Score(estimate.log10_infidelity, estimate._asdict())
    logs = np.array([_distance(question, sequence, pulses, i) for i in range(len(question.baths))])
    top = float(logs.max())
    mean = top + math.log10(np.mean(10 ** (logs - top))) if top > -math.inf else top
    return Score(mean, {"log10_D": mean, "log10_D_min": float(logs.min()), "log10_D_max": top})


def rough_score(question: Question, sequence: Sequence) -> float:
    """The value of `score` from the first bath alone, or from a few histories of the noise."""
    return max(_rough_with(question, sequence, pulses) for pulses in question.pulse_models)


def _rough_with(question: Question, sequence: Sequence, pulses: PulseModel) -> float:
    noise, duration = question.noise, question.storage_time
    if noise is None:
        return _distance(question, sequence, pulses, 0)
    if is_exact(sequence, noise, pulses):
        return score_with(question, sequence, pulses).value
    recording = _recording(noise, duration, question.most_pulses, pulses.seed)
    mean = recording.mean_infidelity(Run.of(sequence, pulses, duration))
    return math.log10(mean) if mean else -math.inf


def _distance(question: Question, sequence: Sequence, pulses: PulseModel, index: int) -> float:
    bath, tau = question.baths[index], question.storage_time / sequence.duration
    own = replace(pulses, seed=pulses.seed + index)
    return distance(sequence, bath, math.log10(bath.J * tau), own)


@lru_cache(maxsize=1)
def _recording(noise: Noise, duration: float, pulses: int, seed: int) -> Recording:
    random = np.random.default_rng([seed, _SCREENING_STREAM])
    return Recording(noise, duration, pulses, _SCREENING_HISTORIES, random)
