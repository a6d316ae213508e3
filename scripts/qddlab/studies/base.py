"""A study is one target of the workflow: the curves it needs, and the files it publishes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from qddlab import limits
from qddlab.cache.fingerprint import engine_fingerprint
from qddlab.cache.tasks import FileBath, RandomBath, Setting, Task
from qddlab.config.sections import Config
from qddlab.engine.experiment import check_qubits, check_timing
from qddlab.errors import InputError
from qddlab.models.pulse_model import PulseModel
from qddlab.sequences.families import qdd


class Run(NamedTuple):
    """A task, its seeds, and the columns that label its rows in the study's table of curves."""

    task: Task
    seeds: tuple[int, ...]
    labels: dict[str, Any]


@contextmanager
def about(key: str) -> Iterator[None]:
    """Name the config key in any refusal."""
    try:
        yield
    except InputError as error:
        named = str(error).startswith("config key")
        raise InputError(str(error) if named else f"config key {key}: {error}") from None


@dataclass(frozen=True)
class Study(ABC):
    """A target. Subclasses say what is theirs; the results go to a folder of the study's name."""

    name: str
    config: Config
    bath: RandomBath | FileBath

    #: The Markdown tables and the one figure that the report's first page shows.
    report_tables: ClassVar[tuple[str, ...]] = ()
    report_figure: ClassVar[str] = ""

    @property
    def folder(self) -> Path:
        return self.config.results / self.name

    @property
    def enabled(self) -> bool:
        """Whether plain `snakemake` makes it."""
        return bool(getattr(self.config, self.name).enabled)

    @property
    @abstractmethod
    def outputs(self) -> list[str]:
        """Every file that it publishes, relative to its folder."""

    @property
    def possible_outputs(self) -> list[str]:
        """Its outputs, and the files that it makes only when they are asked for by name."""
        return self.outputs

    def has_outputs(self) -> bool:
        return any((self.folder / name).exists() for name in self.possible_outputs)

    def own_settings(self) -> dict[str, Any]:
        """What its outputs depend on, beside the bath, the norm, `fit` and `figures`."""
        return {
            self.name: getattr(self.config, self.name).model_dump(mode="json", exclude={"enabled"})
        }

    def settings(self) -> dict[str, Any]:
        shared = self.config.model_dump(mode="json", include={"norm", "fit", "figures"})
        return {
            "engine": engine_fingerprint(),
            "bath": self.bath.description(),
            **shared,
            **self.own_settings(),
        }

    def make_runs(self) -> list[Run]:
        return []

    @cached_property
    def runs(self) -> list[Run]:
        """The curves that it needs, all checked."""
        with about(self.name if self.name != "paper" else "grid"):
            runs = self.make_runs()
            for run in runs:
                _check(run.task)
        return runs

    def setting(self, grid: tuple[float, ...], pulses: PulseModel | None = None) -> Setting:
        return Setting(self.bath, grid, self.config.norm, pulses or self.config.pulses.as_model())

    def qdd_runs(
        self,
        setting: Setting,
        cells: Iterable[tuple[int, int]],
        seeds: tuple[int, ...],
        **labels: Any,
    ) -> list[Run]:
        return [
            Run(
                Task(setting, qdd(*cell), cell=cell),
                setting.useful_seeds(seeds),
                labels | {"N1": cell[0], "N2": cell[1]},
            )
            for cell in cells
        ]


def _check(task: Task) -> None:
    setting, sequence = task.setting, task.sequence
    points = [*setting.grid, *([] if task.intermediate_at is None else [task.intermediate_at])]
    check_qubits(sequence, setting.bath.system_qubits)
    check_timing(sequence, setting.pulses, points, setting.bath.J, setting.bath.beta)
    # A generous estimate, used only to refuse; the engine finds its own precision.
    decades = (sequence.highest_uhrig_order + 2) * -min(points)
    if decades * math.log2(10) > limits.PRECISION_BITS - 200:
        raise InputError(
            f"{sequence.name} at log10_Jtau = {min(points):g} has errors near 1e-{decades:.0f}, "
            f"past the precision limit of {limits.PRECISION_BITS} bits; "
            "raise the smallest τ or lower the order"
        )
