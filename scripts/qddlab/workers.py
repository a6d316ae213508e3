"""Warm worker processes. Snakemake's job threads share one interpreter lock, so they only wait."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

Result = TypeVar("Result")


class WorkerLost(RuntimeError):
    """A worker died, or the run was interrupted."""


class Workers:
    """Runs calls in up to `count` processes, started on demand; with none, in this thread."""

    def __init__(self, count: int = 0) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.RLock()
        self._stopped = False

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        with self._lock:
            if self._stopped:
                raise WorkerLost("the run was interrupted")
            if not self._count:
                done: Future[Result] = Future()
                done.set_result(function(*arguments))
                return done
            try:
                return self._submit_to_pool(function, *arguments)
            except BrokenProcessPool:
                # The jobs that it held have failed; a retry deserves a new pool.
                self._pool = None
                return self._submit_to_pool(function, *arguments)

    def stop(self) -> None:
        """End all workers now. They write only whole files, so nothing is left half done."""
        with self._lock:
            self._stopped = True
            for process in multiprocessing.active_children():
                process.kill()

    def _submit_to_pool(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self._pool is None:
            # Forking a process that has threads can deadlock.
            context = multiprocessing.get_context("spawn")
            for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
                os.environ[name] = "1"
            self._pool = ProcessPoolExecutor(self._count, context, initializer=_follow_parent)
        # A worker born here inherits the mask, and so leaves Ctrl-C to us from its first moment.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(function, *arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def result_of(future: Future[Result]) -> Result:
    try:
        return future.result()
    except BrokenProcessPool:
        raise WorkerLost(
            "a worker was interrupted, killed or out of memory; run again to resume"
        ) from None


def _follow_parent() -> None:
    """Never outlive the parent, even one that is killed outright."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
