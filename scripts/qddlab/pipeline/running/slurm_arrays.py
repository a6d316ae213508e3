"""Makes `--slurm-array-jobs` safe, by forming the arrays and telling each task its job.

Version 2.8 of Snakemake's Slurm plugin packs the commands of a whole array into one argument. Past
the system's limit of 128 kB it drops them, and every task runs the first job. It also gives a whole
array the resources of that job, and forgets the jobs in hand while more are ready. So the plugin
only submits our arrays, and their commands go into a script beside Snakemake's own job scripts.
"""

import os
import shlex
import tempfile
from collections import defaultdict
from typing import Any

from qddlab.pipeline.running import internals

# The plugin still packs a copy of the script's name for each task. This many stay within the limit.
_MOST_TASKS = 500


def take_over(workflow: Any) -> None:
    """Submit the arrays of this run, if it asks for any."""
    if not getattr(workflow.executor_settings, "array_jobs", None):
        return
    internals.require(workflow, internals.OF_SLURM_ARRAYS)
    executor = workflow.scheduler._executor
    submitter = _Submitter(executor, workflow.workdir_init)
    executor.array_jobs = set()
    executor.run_jobs, executor.format_job_exec = submitter.submit, submitter.command


class _Submitter:
    def __init__(self, executor: Any, tasks_folder: str) -> None:
        self._executor, self._tasks_folder = executor, tasks_folder
        self._rules = executor.array_jobs
        self._submit_singly, self._own_command = executor.run_jobs, executor.format_job_exec
        self._array_commands: dict[Any, str] = {}

    def submit(self, jobs: list[Any]) -> None:
        # The plugin would cut a longer array itself, but number its tasks past Slurm's highest.
        arrays = self._arrays(jobs, min(self._executor.max_array_size, _MOST_TASKS))
        for job in jobs:
            self._array_commands.pop(job, None)  # a retry may go alone
        for array in arrays:
            self._array_commands |= dict.fromkeys(array, self._write_script(array))
        self._submit_singly([job for job in jobs if job not in self._array_commands])
        for array in arrays:
            self._executor._submit_array_jobs(array)

    def command(self, job: Any) -> str:
        return self._array_commands.get(job) or self._own_command(job)

    def _arrays(self, jobs: list[Any], longest: int) -> list[list[Any]]:
        """Each holds two or more jobs of one rule, with the same resources."""
        alike = defaultdict(list)
        for job in jobs:
            if not job.is_group() and self._rules & {"all", job.name}:
                alike[job.name, str(sorted(job.resources.items()))].append(job)
        pieces = (
            group[start : start + longest]
            for group in alike.values()
            for start in range(0, len(group), longest)
        )
        return [piece for piece in pieces if len(piece) > 1]

    def _write_script(self, array: list[Any]) -> str:
        """Returns the command by which any task of the array runs its own job."""
        with tempfile.NamedTemporaryFile(
            "w", prefix="array-", suffix=".sh", dir=self._executor.tmpdir, delete=False
        ) as script:
            print('case "$SLURM_ARRAY_TASK_ID" in', file=script)
            for task, job in enumerate(array, start=1):
                print(f"{task}) {self._own_command(job)} ;;", file=script)
            print('*) echo "qddlab: this task has no job" >&2; exit 1 ;;\nesac', file=script)
        # Relative, since the plugin does not escape it. After `exec`, no line that it adds is run.
        return f"exec sh {shlex.quote(os.path.relpath(script.name, self._tasks_folder))}"
