"""Everything that a config asks for: its studies, and the cache files behind each."""

import contextlib
import math
from pathlib import Path

from qddlab import limits
from qddlab.cache.curve_files import Cache, Pack
from qddlab.cache.tasks import Task, stem_of
from qddlab.config.sections import Config
from qddlab.errors import InputError
from qddlab.running import records as stamps
from qddlab.studies.base import Study
from qddlab.studies.registry import all_studies


class Plan:
    """Checks the enabled studies at once, and the others when they are asked for."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.studies = all_studies(config)
        self.enabled = [study for study in self.studies.values() if study.enabled]
        if not self.enabled:
            raise InputError(
                "the bath couples to several system qubits, and the "
                "paper's QDD protects one; list sequences for them under compare.sequences"
            )
        self.cache = Cache(config.results / "cache" / "curves", config.seeds_per_job)
        self.stamps = {name: stamps.stamp_path(study) for name, study in self.studies.items()}
        self.run_stamp = stamps.run_stamp_path(config.results, self.stamps.values())
        self._packs: dict[str, list[list[Pack]]] = {}
        self._tasks: dict[str, Task] = {}
        self._unsearched = sorted(self.studies.values(), key=lambda study: not study.enabled)
        self._check_job_count(self.enabled)

    def packs(self, name: str) -> list[list[Pack]]:
        """The cache files of each of a study's runs."""
        if name not in self._packs:
            study = self.studies[name]
            self._check_job_count([study])
            if name == "extended" and self.studies["paper"].enabled:
                # The paper's files come first, since they serve both.
                self.packs("paper")
            self._packs[name] = [self.cache.packs(run.task, run.seeds) for run in study.runs]
        return self._packs[name]

    def pack(self, folder: str, seeds: str) -> Pack:
        """The job that these wildcards name."""
        task = self._task(stem_of(folder))
        if task is None:
            raise InputError(
                f"the config changed during the run, and no longer has {folder}; run again"
            )
        return self.cache.pack(task if task.folder == folder else task.stored_in(folder), seeds)

    def folders(self) -> set[Path]:
        """Every folder that a run may write to."""
        outputs = (s.folder / name for s in self.studies.values() for name in s.outputs)
        return {self.run_stamp.parent, *self.cache.folders(), *(path.parent for path in outputs)}

    def unused_files(self) -> list[Path]:
        """Cached curves of no study that is enabled, or that has been run with this config."""
        in_use = [
            name
            for name, study in self.studies.items()
            if study.enabled or stamps.same_settings(self.stamps[name])
        ]
        used = {Path(pack.path) for name in in_use for packs in self.packs(name) for pack in packs}
        return [path for path in self.cache.files() if path not in used]

    def _task(self, stem: str) -> Task | None:
        """Looks through the studies only as far as needed: checking a large one takes a while."""
        while stem not in self._tasks and self._unsearched:
            # One that is refused is not enabled, or the run would have ended; so it has no jobs.
            with contextlib.suppress(InputError):
                for run in self._unsearched.pop(0).runs:
                    self._tasks.setdefault(run.task.stem, run.task)
        return self._tasks.get(stem)

    def _check_job_count(self, studies: list[Study]) -> None:
        runs = [run for study in studies for run in study.runs]
        jobs = sum(math.ceil(len(run.seeds) / self.config.seeds_per_job) for run in runs)
        if jobs > limits.JOBS:
            raise InputError(
                f"the config asks for {jobs:,} jobs; the limit is {limits.JOBS:,}, "
                "so raise seeds_per_job, or use fewer seeds or orders"
            )
        rows = sum(len(run.seeds) * len(run.task.setting.grid) for run in runs)
        if rows > limits.CURVE_ROWS:
            raise InputError(
                f"the config asks for {rows:,} points in all; the limit is {limits.CURVE_ROWS:,}, "
                "so use fewer seeds, orders or values of log10_Jtau"
            )
