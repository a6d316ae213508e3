"""The one object through which the Snakefile and the rules reach the package."""

import functools
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any, ParamSpec, TypeVar

from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError

from qddlab.errors import InputError
from qddlab.files import remove_partial_files, write_file
from qddlab.jobs import progress, publish, resources, stamps
from qddlab.jobs.cache import Pack
from qddlab.jobs.collect import collect
from qddlab.jobs.config_files import load_config
from qddlab.jobs.plan import Plan
from qddlab.jobs.report import ReportText
from qddlab.jobs.simulator import Simulator
from qddlab.jobs.template import template_root
from qddlab.workers import WorkerLost, Workers, result_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _without_traceback(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Before any job, a refusal ends the run with its message. In a job, it fails that job."""

    @functools.wraps(method)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return method(*args, **kwargs)
        except (InputError, WorkerLost, OSError) as error:
            if threading.current_thread() is threading.main_thread():
                sys.exit(f"qddlab: {error}")
            raise WorkflowError(f"qddlab: {error}") from None

    return wrapped


class Lab:
    """Reads and checks the config of Snakemake's `workflow`, and does the work of its jobs."""

    @_without_traceback
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        given = workflow.config_settings
        self._plan = Plan(load_config(given.configfiles, given.config))
        self.config = self._plan.config
        self.studies = self._plan.studies
        self.curve_cache = self._plan.cache.root
        self.stamp_folder = stamps.stamp_folder(self.config.results)
        self.rules = str(template_root() / "workflow" / "rules" / "common.smk")
        workflow.config["report_text"] = ReportText(self._plan)
        # A cluster job never calls `start`, and so works in its own process.
        self._workers = Workers()
        self._simulator = Simulator(self._workers)
        self._summaries: list[Path] = []

    @_without_traceback
    def targets(self, name: str | None = None) -> list[str]:
        """The files of one study, or of all that are enabled."""
        studies = [self.studies[name]] if name else self._plan.enabled
        files = [self._plan.run_stamp]
        for study in studies:
            self._plan.packs(study.name)
            files += [
                self._plan.stamps[study.name],
                *(study.folder / file for file in study.outputs),
            ]
        return list(map(str, files))

    def path(self, study: str, name: str) -> str:
        return str(self.studies[study].folder / name)

    def figure(self, study: str, name: str, suffix: str) -> str:
        return self.path(study, f"figures/{name}.{suffix}")

    def stamp(self, study: str) -> str:
        return str(self._plan.stamps[study])

    @_without_traceback
    def cached_curves(self, study: str) -> list[str]:
        return list(dict.fromkeys(pack.path for packs in self._plan.packs(study) for pack in packs))

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return resources.memory_mb(self._pack(wildcards), attempt)

    def runtime_minutes(self, wildcards: Any, attempt: int) -> int:
        return resources.runtime_minutes(self._pack(wildcards), attempt)

    @_without_traceback
    def start(self) -> None:
        """Take the results folder, clear it of other settings' outputs, and get workers ready."""
        self._lock = stamps.lock(self.config.results)
        stamps.remove_outdated(
            self.config.results, {self._plan.run_stamp, *self._plan.stamps.values()}
        )
        for folder in self._plan.folders():
            remove_partial_files(folder)
        jobs = list(self._workflow.dag.needrun_jobs())
        limits = self._workflow.resource_settings
        local = not self._workflow.non_local_exec
        self._workers = Workers((limits.cores if local else limits.local_cores) or 1)
        expected = [
            self._pack(job.wildcards) for job in jobs if local and job.rule.name == "simulate"
        ]
        self._simulator = Simulator(self._workers, expected)
        outputs = [
            Path(file) for job in jobs for file in job.output if file.endswith("summary.txt")
        ]
        self._summaries = sorted(outputs, key=lambda path: (-len(path.parts), path))
        if not self._workflow.output_settings.verbose:
            progress.thin_out(len(jobs))
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt)

    def finish(self, succeeded: bool) -> None:
        self._workers.stop()
        for path in self._summaries if succeeded else []:
            logger.info(f"{path.parent}:\n{path.read_text('utf-8').rstrip()}")

    @_without_traceback
    def record(self, study: str) -> None:
        if study == "all":
            write_file(self._plan.run_stamp, '{"outputs": []}\n')
        else:
            stamps.write_stamp(self.studies[study])

    @_without_traceback
    def simulate(self, wildcards: Any) -> None:
        self._simulator.run(self._pack(wildcards))

    def collect(self, study: str, outputs: Any) -> None:
        self.run(
            collect, study, self._plan.packs(study), {name: str(f) for name, f in outputs.items()}
        )

    def draw(self, study: str, outputs: Any) -> None:
        self.run(publish.draw, study, list(map(str, outputs)))

    @_without_traceback
    def run(self, function: Callable[..., None], study: str, *arguments: Any) -> None:
        """Call a function of a study in a worker."""
        result_of(self._workers.submit(function, self.studies[study], *arguments))

    @_without_traceback
    def _pack(self, wildcards: Any) -> Pack:
        return self._plan.pack(wildcards.task, wildcards.seeds)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        # Snakemake would wait for the rows in hand, which on a large bath take minutes.
        self._workers.stop()
        signal.default_int_handler(number, frame)
