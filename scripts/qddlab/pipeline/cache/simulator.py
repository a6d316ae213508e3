"""Runs `simulate` jobs. The first job of a group has all of it computed; the rest collect."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future

from qddlab.pipeline.cache.curve_files import CurveFile
from qddlab.pipeline.cache.parquet import write_curves
from qddlab.pipeline.cache.tasks import Task, simulate_together
from qddlab.workers import Workers


class Simulator:
    """`expected` are the jobs that this run will ask for; nothing else is computed ahead."""

    def __init__(self, workers: Workers, expected: Iterable[CurveFile] = ()) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        self._waiting: dict[tuple[object, int], dict[str, Task]] = defaultdict(dict)
        self._started: dict[tuple[str, int], tuple[Future, int]] = {}
        for task, seeds, _ in expected:
            for seed in seeds:
                self._waiting[task.group, seed][task.folder] = task

    def run(self, file: CurveFile) -> None:
        claims = {seed: self._claim(file.task, seed) for seed in file.seeds}
        results = {seed: future.result()[place] for seed, (future, place) in claims.items()}
        write_curves(file.path, file.task, results)

    def _claim(self, task: Task, seed: int) -> tuple[Future, int]:
        """The future of the task's group, and the task's place in it."""
        with self._lock:
            claim = self._started.pop((task.folder, seed), None)
            if claim is None or (claim[0].done() and claim[0].exception()):
                tasks = list(
                    ({task.folder: task} | self._waiting.pop((task.group, seed), {})).values()
                )
                claim = self._workers.submit(simulate_together, tasks, seed), 0
                for place, other in enumerate(tasks[1:], start=1):
                    self._started[other.folder, seed] = claim[0], place
            return claim
