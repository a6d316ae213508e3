"""Runs `simulate` jobs. The first job of a row has all of it computed; the rest collect."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future

from qddlab.cache.curve_files import Pack
from qddlab.cache.parquet import write_curves
from qddlab.cache.tasks import Task, simulate_row
from qddlab.workers import Workers, result_of


class Simulator:
    """`expected` are the jobs that this run will ask for; nothing else is computed ahead."""

    def __init__(self, workers: Workers, expected: Iterable[Pack] = ()) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        self._waiting: dict[tuple[object, int], dict[str, Task]] = defaultdict(dict)
        self._started: dict[tuple[str, int], tuple[Future, int]] = {}
        for task, seeds, _ in expected:
            for seed in seeds:
                self._waiting[task.row, seed][task.folder] = task

    def run(self, pack: Pack) -> None:
        claims = {seed: self._claim(pack.task, seed) for seed in pack.seeds}
        results = {seed: result_of(future)[place] for seed, (future, place) in claims.items()}
        write_curves(pack.path, pack.task, results)

    def _claim(self, task: Task, seed: int) -> tuple[Future, int]:
        """The future of the task's row, and the task's place in it."""
        with self._lock:
            claim = self._started.pop((task.folder, seed), None)
            if claim is None or (claim[0].done() and claim[0].exception()):
                tasks = list(
                    ({task.folder: task} | self._waiting.pop((task.row, seed), {})).values()
                )
                claim = self._workers.submit(simulate_row, tasks, seed), 0
                for place, other in enumerate(tasks[1:], start=1):
                    self._started[other.folder, seed] = claim[0], place
            return claim
