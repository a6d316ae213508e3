"""Runs `simulate` jobs. The first job of a batch has all of it computed; the rest collect.

A batch is the tasks of one group, on several seeds.
"""

import threading
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future
from itertools import islice

from qddlab.pipeline.cache.curve_files import CurveFile
from qddlab.pipeline.cache.parquet import write_curves
from qddlab.pipeline.cache.tasks import Task, simulate_together
from qddlab.workers import Workers


class Simulator:
    """`expected` are the jobs that this run will ask for; nothing else is computed ahead."""

    def __init__(self, workers: Workers, expected: Iterable[CurveFile] = ()) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        self._waiting: dict[object, dict[int, dict[str, Task]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        self._started: dict[tuple[str, int], tuple[Future, int]] = {}
        for task, seeds, _ in expected:
            for seed in seeds:
                self._waiting[task.group][seed][task.folder] = task
        # Batches are kept small enough that there is one for every worker.
        curves = sum(map(len, self._waiting.values()))
        self._most_seeds = max(1, curves // max(workers.count, 1))

    def run(self, file: CurveFile) -> None:
        with self._lock:
            for seed in file.seeds:
                self._waiting[file.task.group][seed][file.task.folder] = file.task
            claims = {seed: self._claim(file.task, seed) for seed in file.seeds}
        results = {seed: future.result()[place][seed] for seed, (future, place) in claims.items()}
        write_curves(file.path, file.task, results)

    def _claim(self, task: Task, seed: int) -> tuple[Future, int]:
        """The future of the task's batch, and the task's place in it."""
        claim, waiting = self._started.get((task.folder, seed)), self._waiting[task.group]
        if claim is None or (claim[0].done() and claim[0].exception()):
            tasks = waiting[seed]
            alike = (
                other
                for other, own in waiting.items()
                if other != seed and own.keys() == tasks.keys()
            )
            size = min(task.setting.seeds_together, self._most_seeds)
            seeds = [seed, *islice(alike, size - 1)]
            future = self._workers.submit(simulate_together, list(tasks.values()), seeds)
            for own in seeds:
                del waiting[own]
                self._started |= {(folder, own): (future, k) for k, folder in enumerate(tasks)}
        waiting.pop(seed, None)
        return self._started.pop((task.folder, seed))
