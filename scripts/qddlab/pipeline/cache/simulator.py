"""Runs `simulate` jobs. Workers compute whole batches ahead, and each job collects its part.

A batch is the tasks of one group, on several seeds.
"""

import threading
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future
from itertools import islice

from qddlab import limits
from qddlab.pipeline.cache.curve_files import CurveFile
from qddlab.pipeline.cache.parquet import write_curves
from qddlab.pipeline.cache.tasks import Task, simulate_together
from qddlab.workers import Workers

# No more points than this are computed ahead of their jobs, since they wait in memory.
_POINTS_AHEAD = 10**6


class Simulator:
    """`expected` are the jobs that this run will ask for, about in order. Only they are computed
    ahead."""

    def __init__(self, workers: Workers, expected: Iterable[CurveFile] = ()) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        # By group, seed and folder.
        self._waiting: dict[object, dict[int, dict[str, Task]]] = defaultdict(dict)
        self._started: dict[tuple[str, int], tuple[Future, int]] = {}
        for file in expected:
            for seed in file.seeds:
                self._expect(file.task, seed)
        # Batches are kept small enough that there is one for every worker.
        self._most_seeds = limits.SEEDS
        if workers.count:
            self._most_seeds = max(1, sum(map(len, self._waiting.values())) // workers.count)

    def run(self, file: CurveFile) -> None:
        task = file.task
        with self._lock:
            missing = [seed for seed in file.seeds if not self._is_under_way(task, seed)]
            for seed in missing:
                self._expect(task, seed)
            for seed in missing:
                if seed in self._waiting.get(task.group, ()):
                    self._start(task.group, seed)
            claims = {seed: self._started.pop((task.folder, seed)) for seed in file.seeds}
            self._start_ahead(_POINTS_AHEAD // len(task.setting.grid))
        results = {seed: future.result()[place][seed] for seed, (future, place) in claims.items()}
        write_curves(file.path, task, results)

    def _expect(self, task: Task, seed: int) -> None:
        self._waiting[task.group].setdefault(seed, {})[task.folder] = task

    def _is_under_way(self, task: Task, seed: int) -> bool:
        future, _ = self._started.get((task.folder, seed), (None, 0))
        return future is not None and not (future.done() and future.exception())

    def _start_ahead(self, most_curves: int) -> None:
        while self._workers.count and self._waiting and len(self._started) < most_curves:
            group, seeds = next(iter(self._waiting.items()))
            self._start(group, next(iter(seeds)))

    def _start(self, group: object, seed: int) -> None:
        """The batch of this seed, and of others that wait for the same tasks."""
        waiting = self._waiting[group]
        tasks = list((own := waiting[seed]).values())
        alike = (
            other for other in waiting if other != seed and waiting[other].keys() == own.keys()
        )
        seeds = [seed, *islice(alike, min(tasks[0].setting.seeds_together, self._most_seeds) - 1)]
        future = self._workers.submit(simulate_together, tasks, seeds)
        for member in seeds:
            del waiting[member]
            self._started |= {(task.folder, member): (future, k) for k, task in enumerate(tasks)}
        if not waiting:
            del self._waiting[group]
