"""The one object through which the Snakefile and the rules reach the package."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qddlab.errors import warnings_as_lines
from qddlab.files import write_file
from qddlab.pipeline.cache.computations import Computation
from qddlab.pipeline.cache.curve_files import CurveFile
from qddlab.pipeline.config.template import template_root
from qddlab.pipeline.running import default_target, internals, publish, records, resources
from qddlab.pipeline.running.collect import collect
from qddlab.pipeline.running.plan import Plan
from qddlab.pipeline.running.report import ReportText
from qddlab.pipeline.running.session import Session, without_traceback
from qddlab.pipeline.running.snakemake_config import REPORT_KEY, workflow_config


class Lab:
    """Reads and checks the config of Snakemake's `workflow`, and does the work of its jobs.

    The methods come in the order of use: those that name files, those that size jobs, and those
    that run them. Users' Snakefiles rely on every public name here.
    """

    @without_traceback
    def __init__(self, workflow: Any) -> None:
        internals.require(workflow, internals.OF_READING)
        if not workflow.modifier.is_main_snakefile():
            default_target.leave_to_importer(workflow)
        with warnings_as_lines():
            self._session = Session.of(workflow, Plan(workflow_config(workflow)))
        self._plan = self._session.plan
        self.config = self._plan.config
        self.studies = self._plan.studies
        self.curve_cache = self._plan.curves.root
        self.stamp_folder = records.record_folder(self.config.results)
        self.rules = str(template_root() / "workflow" / "rules" / "common.smk")
        # The report reads the config of the main Snakefile, even when this is a module.
        report = workflow.modifier_stack[0].globals["config"].setdefault(REPORT_KEY, ReportText())
        if self._plan not in report.plans:
            report.plans.append(self._plan)

    @without_traceback
    def targets(self, name: str | None = None) -> list[str]:
        """The files of one study, or of all that are enabled."""
        studies = [self.studies[name]] if name else self._plan.enabled
        studies = [*studies, *(self.studies[own] for s in studies for own in s.companions)]
        files = [self._plan.run_record]
        for study in studies:
            self._plan.cached_files(study.name)  # checks the study before any job
            files += [self._plan.records[study.name], *(study.folder / f for f in study.outputs)]
        return list(dict.fromkeys(map(str, files)))

    def path(self, study: str, name: str) -> str:
        return str(self.studies[study].folder / name)

    def figure(self, study: str, name: str, suffix: str) -> str:
        return self.path(study, f"figures/{name}.{suffix}")

    def settings(self, study: str) -> str:
        """The record of a study's settings. Its first rule reads it, so a change redoes all."""
        return str(self._plan.records[study])

    stamp = settings  # as users' Snakefiles may spell it

    @without_traceback
    def cached_curves(self, study: str) -> list[str]:
        """The files of a study's `simulate` jobs."""
        runs = self._plan.curve_files(study)
        return list(dict.fromkeys(file.path for files in runs for file in files))

    @without_traceback
    def computed_files(self, study: str) -> list[str]:
        """The files of a study's computations."""
        return list(map(str, self._plan.computed_files(study)))

    def needed_files(self, wildcards: Any) -> list[str]:
        """The files that a computation reads."""
        return list(map(str, self._computation(wildcards).needs))

    def computed_pattern(self, study: str) -> str:
        """The output of the rule that does a study's computations."""
        return str(self.studies[study].computed_file("{computation}"))

    @without_traceback
    def check_output(self, study: str, name: str) -> None:
        self.studies[study].check_output(name)

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """For a cached job of either kind. It doubles with each retry, as the run time does."""
        if "computation" in dict(wildcards):
            return self._computation(wildcards).memory_mb << (attempt - 1)
        return resources.memory_mb(self._curve_file(wildcards), attempt)

    def runtime_minutes(self, wildcards: Any, attempt: int) -> int:
        if "computation" in dict(wildcards):
            return self._computation(wildcards).minutes << (attempt - 1)
        return resources.runtime_minutes(self._curve_file(wildcards), attempt)

    def priority(self, wildcards: Any) -> int:
        """Of a `simulate` job."""
        return -self._plan.turn(self._curve_file(wildcards).task)

    def start(self) -> None:
        """Begin the run. This happens by itself, so a call from `onstart` changes nothing."""
        self._session.start()

    def finish(self, succeeded: bool) -> None:
        self._session.finish(succeeded)

    @without_traceback
    def record(self, study: str) -> None:
        if study == "all":
            write_file(self._plan.run_record, '{"outputs": []}\n')
        else:
            records.write_record(self.studies[study])

    @without_traceback
    def simulate(self, wildcards: Any) -> None:
        self._session.simulator.run(self._curve_file(wildcards))

    @without_traceback
    def compute(self, wildcards: Any, outputs: Any) -> None:
        self._session.workers.submit(self._computation(wildcards).write, Path(outputs[0])).result()

    def collect(self, study: str, outputs: Any) -> None:
        """Gather a study's cached curves into the outputs `curves` and `intermediate`."""
        named = {name: str(file) for name, file in outputs.items()}
        self.run(collect, study, self._plan.curve_files(study), named)

    def tabulate(self, method: Any, inputs: Any, outputs: Any) -> None:
        """Write the tables that a study's `method` makes of the rule's named inputs."""
        study = method.__self__.name
        self.run(publish.write_tables, study, method, _by_name(inputs), _paths(outputs))

    def plot(self, method: Any, inputs: Any, outputs: Any, **options: Any) -> None:
        """Save the figure that a study's `method` draws of the rule's named inputs."""
        study = method.__self__.name
        self.run(publish.write_figure, study, method, _by_name(inputs), _paths(outputs), options)

    def draw(self, study: str, outputs: Any) -> None:
        """For a user's own rule: save a copy of the published figure that has the outputs' name.

        The workflow's rules use `plot`, which is told the figure and its inputs.
        """
        own, (kind, _, n2) = self.studies[study], _paths(outputs)[0].stem.partition("_N2_")
        method = getattr(own, f"draw_{kind}")
        files = {
            Path(name).stem: own.folder / name for name in own.outputs if "figures/" not in name
        }
        inputs = {
            name: files[name] for name in inspect.signature(method).parameters if name in files
        }
        self.plot(method, inputs, outputs, **({"n2": int(n2)} if n2 else {}))

    @without_traceback
    def run(self, function: Callable[..., None], study: str, *arguments: Any) -> None:
        """Call a function of a study in a worker."""
        self._session.workers.submit(function, self.studies[study], *arguments).result()

    @without_traceback
    def _curve_file(self, wildcards: Any) -> CurveFile:
        return self._plan.curve_file(wildcards.task, wildcards.seeds)

    @without_traceback
    def _computation(self, wildcards: Any) -> Computation:
        return self._plan.computation(wildcards.computation)


def _paths(files: Any) -> list[Path]:
    return [Path(str(file)) for file in (files if isinstance(files, list) else [files])]


def _by_name(inputs: Any) -> publish.Inputs:
    return {name: _paths(files) for name, files in inputs.items()}
