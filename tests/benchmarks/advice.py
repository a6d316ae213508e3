"""`design` on four questions, and `recommend` on two hard ones, on two cores.

python tests/benchmarks/advice.py [designs composite recommendations]
"""

import math
import subprocess
import sys
import time

import qddlab
from qddlab.advice.question import Question
from qddlab.advice.scoring import score
from qddlab.designing.design import TRAINING_SEEDS

J, SCORING_SEEDS, TIMES = math.tau * 1e6, range(100, 110), ("20ns", "1us")
DEPHASING, REAL = (
    {"weights": {"x": 1e-3, "y": 1e-3}},
    qddlab.PulseModel(flip_error=0.01, width=4e-9),
)
QUESTIONS = {
    "dephasing, ideal pulses": (DEPHASING, None),
    "equal weights, ideal pulses": ({}, None),
    "dephasing, real pulses": (DEPHASING, REAL),
    "equal weights, real pulses": ({}, REAL),
}
OTHER_BATHS = {
    "couplings drawn per pair": DEPHASING | {"per_pair": True},
    "β = J": DEPHASING | {"beta": J},
    "x and y weights 0.1": {"weights": {"x": 0.1, "y": 0.1}},
}
HARDWARE = (
    "--J 1MHz --beta 100kHz --weights x=0.001,y=0.001 "
    "--shortest-interval 20ns --width 4ns --clock 1ns"
)
SLOW_QUESTIONS = ["--storage-time 1ms --flip-error 0.01", "--storage-time 20us --flip-noise 0.01"]


def baths(seeds, options):
    return [qddlab.Bath.random(seed, **{"J": J, "beta": J / 10} | options) for seed in seeds]


def designed(name, composite=False):
    (options, pulses), start = QUESTIONS[name], time.perf_counter()
    scoring, training = (baths(seeds, options) for seeds in (SCORING_SEEDS, TRAINING_SEEDS))
    result = qddlab.design(
        scoring, *TIMES, pulses=pulses, training=training, composite=composite, cores=2
    )
    rows = result.table.itertuples()
    scores = (
        f"{row.sequence}*{row.cycles} ({row.pulses} pulses) {10**row.log10_D:.2e};" for row in rows
    )
    print(f"{name}, {time.perf_counter() - start:.0f} s:", *scores, result.verdict)
    return result


def designs():
    results = {name: designed(name) for name in QUESTIONS}
    for name, options in OTHER_BATHS.items():
        question = Question.of(
            baths(SCORING_SEEDS[:5], options), *TIMES, pulses=REAL, worst_case=True
        )
        rivals = results["dephasing, real pulses"].rivals
        print(f"with {name}:", *(f"{s.name} {10 ** score(question, s).value:.2e};" for s in rivals))


def composite():
    for name, (_, pulses) in QUESTIONS.items():
        if pulses:
            designed(name, composite=True)


def recommended(question):
    command = [sys.executable, "-m", "qddlab", "recommend", "--cores", "2", *HARDWARE.split()]
    start = time.perf_counter()
    text = subprocess.check_output([*command, *question.split()], text=True)
    return time.perf_counter() - start, " ".join(text.splitlines()[2].split())


def recommendations():
    easy, _ = recommended("--storage-time 1us")
    print(f"an easy question: {easy:.1f} s")
    for question in SLOW_QUESTIONS:
        own, winner = recommended(question)
        print(f"{question}: {own:.1f} s, {own / easy:.1f} times as long\n  winner: {winner}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (designs, composite, recommendations)}
    for name in sys.argv[1:] or parts:
        parts[name]()
