"""Makes `--slurm-array-jobs` safe. Version 2.8 of Snakemake's Slurm plugin has three faults."""

import sys
from collections import defaultdict
from typing import Any


def mend_submission(workflow: Any) -> None:
    """Submit every job that the scheduler hands over, in arrays of equal resources."""
    executor = workflow.scheduler._executor
    if not getattr(executor, "array_jobs", None):
        return
    # While more jobs are ready than it was handed, the plugin forgets the ones that it has.
    plugin: Any = sys.modules[type(executor).__module__]
    plugin.pending_jobs_for_rule = lambda dag, rule: 0
    submit = executor.run_jobs

    # A whole array gets the memory and time of its first job.
    def submit_alike_together(jobs: list[Any]) -> None:
        alike = defaultdict(list)
        for job in jobs:
            alike[job.resources.get("mem_mb"), job.resources.get("runtime")].append(job)
        for group in alike.values():
            submit(group)

    executor.run_jobs = submit_alike_together


def mend_array_task(workflow: Any) -> None:
    """In a task of an array, leave the outputs to the inner Snakemake that runs the job.

    The outer one takes every task for the array's first job. It would fail a task that ends
    before that job does, and delete that job's output.
    """
    if not getattr(getattr(workflow, "executor_settings", None), "array_execs", None):
        return

    async def leave_outputs(*arguments: Any, **options: Any) -> None:
        return None

    jobs: Any = sys.modules["snakemake.jobs"]
    jobs.Job.postprocess = leave_outputs
