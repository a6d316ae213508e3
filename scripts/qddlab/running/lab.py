"""The one object through which the Snakefile and the rules reach the package."""

from collections.abc import Callable
from typing import Any

from qddlab.cache.curve_files import Pack
from qddlab.config.template import template_root
from qddlab.errors import InputError
from qddlab.files import write_file
from qddlab.running import publish, resources
from qddlab.running import records as stamps
from qddlab.running.collect import collect
from qddlab.running.plan import Plan
from qddlab.running.report import ReportText
from qddlab.running.session import Session, without_traceback
from qddlab.running.snakemake_config import REPORT_KEY, workflow_config
from qddlab.workers import result_of


class Lab:
    """Reads and checks the config of Snakemake's `workflow`, and does the work of its jobs."""

    @without_traceback
    def __init__(self, workflow: Any) -> None:
        self._session = Session.of(workflow, Plan(workflow_config(workflow)))
        self._plan = self._session.plan
        self.config = self._plan.config
        self.studies = self._plan.studies
        self.curve_cache = self._plan.cache.root
        self.stamp_folder = stamps.stamp_folder(self.config.results)
        self.rules = str(template_root() / "workflow" / "rules" / "common.smk")
        # The report reads the config of the main Snakefile, even when this is a module.
        report = workflow.modifier_stack[0].globals["config"].setdefault(REPORT_KEY, ReportText())
        if self._plan not in report.plans:
            report.plans.append(self._plan)

    @without_traceback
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

    @without_traceback
    def cached_curves(self, study: str) -> list[str]:
        return list(dict.fromkeys(pack.path for packs in self._plan.packs(study) for pack in packs))

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return resources.memory_mb(self._pack(wildcards), attempt)

    def runtime_minutes(self, wildcards: Any, attempt: int) -> int:
        return resources.runtime_minutes(self._pack(wildcards), attempt)

    def start(self) -> None:
        """Begin the run. This happens by itself, so a call from `onstart` changes nothing."""
        self._session.start()

    def finish(self, succeeded: bool) -> None:
        self._session.finish(succeeded)

    @without_traceback
    def check_figure(self, study: str, name: str) -> list[str]:
        """Refuse a figure that the config gives no curves for. As an input, it adds no file."""
        if f"figures/{name}.png" not in self.studies[study].possible_outputs:
            orders = ", ".join(map(str, self.config.grid.N2))
            raise InputError(
                f"this config has no figure {name}: grid.N2 holds {orders}, and intermediate "
                "errors need ideal pulses; ask for another figure, or change the config"
            )
        return []

    @without_traceback
    def record(self, study: str) -> None:
        if study == "all":
            write_file(self._plan.run_stamp, '{"outputs": []}\n')
        else:
            stamps.write_stamp(self.studies[study])

    @without_traceback
    def simulate(self, wildcards: Any) -> None:
        self._session.simulator.run(self._pack(wildcards))

    def collect(self, study: str, outputs: Any) -> None:
        self.run(
            collect, study, self._plan.packs(study), {name: str(f) for name, f in outputs.items()}
        )

    def draw(self, study: str, outputs: Any) -> None:
        self.run(publish.draw, study, list(map(str, outputs)))

    @without_traceback
    def run(self, function: Callable[..., None], study: str, *arguments: Any) -> None:
        """Call a function of a study in a worker."""
        result_of(self._session.workers.submit(function, self.studies[study], *arguments))

    @without_traceback
    def _pack(self, wildcards: Any) -> Pack:
        return self._plan.pack(wildcards.task, wildcards.seeds)
