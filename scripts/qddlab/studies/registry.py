"""The workflow's studies."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from qddlab.analysis.comparison import two_qubit_nudd
from qddlab.cache.tasks import FileBath, RandomBath, Setting, Task
from qddlab.config.sections import Config
from qddlab.errors import InputError
from qddlab.models.bath import axis_weights, check_dimension
from qddlab.models.pulse_model import PulseModel
from qddlab.primitives import pauli
from qddlab.sequences.notation import parse_sequence
from qddlab.sequences.sequence import Sequence
from qddlab.studies.base import Run, Study, about

_QDD_TABLES = [
    "slopes.csv",
    "summary.txt",
    "table_I.md",
    "table_I.tex",
    "table_II.md",
    "table_II.tex",
]


class Paper(Study):
    """QDD over the grid: the paper's figures and tables."""

    report_tables = ("tables/table_I.md", "tables/table_II.md")
    report_figure = "orders"

    @property
    def folder(self) -> Path:
        return self.config.results

    @property
    def enabled(self) -> bool:
        return self.bath.system_qubits == 1

    @property
    def has_intermediate(self) -> bool:
        """The paper defines intermediate errors for ideal pulses only."""
        return not self.config.pulses.as_model().imperfections

    @property
    def outputs(self) -> list[str]:
        return self._files(self.config.figures.orders_shown)

    @property
    def possible_outputs(self) -> list[str]:
        return self._files(len(self.config.grid.N2))

    def _files(self, shown: int) -> list[str]:
        n2 = self.config.grid.N2
        kinds = {
            "single_axis": n2,
            "distance": n2[:shown],
            "intermediate": n2[: shown * self.has_intermediate],
        }
        names = [f"{kind}_N2_{order}" for kind, orders in kinds.items() for order in orders]
        tables = [f"tables/{name}" for name in _QDD_TABLES]
        return [
            "curves.parquet",
            "intermediate.parquet",
            *tables,
            *_figures("orders", "sequence", *names),
        ]

    def own_settings(self) -> dict[str, Any]:
        seeds = self.setting(self.config.grid.log10_Jtau).useful_seeds(self.config.bath.seeds)
        return self.config.model_dump(mode="json", include={"grid", "pulses", "intermediate"}) | {
            "seeds": list(seeds)
        }

    def make_runs(self) -> list[Run]:
        grid = self.config.grid
        runs = self.qdd_runs(
            self.setting(grid.log10_Jtau), product(grid.N1, grid.N2), self.config.bath.seeds
        )
        at = self.config.intermediate.log10_Jtau if self.has_intermediate else None
        return [run._replace(task=replace(run.task, intermediate_at=at)) for run in runs]


class Extended(Study):
    """QDD on every cell up to a higher order."""

    report_tables = ("tables/table_I.md", "tables/table_II.md")
    report_figure = "orders"

    @property
    def outputs(self) -> list[str]:
        return ["curves.parquet", *(f"tables/{name}" for name in _QDD_TABLES), *_figures("orders")]

    def own_settings(self) -> dict[str, Any]:
        return super().own_settings() | self.config.model_dump(
            mode="json", include={"grid": {"log10_Jtau"}, "pulses": True}
        )

    def make_runs(self) -> list[Run]:
        orders = range(1, self.config.extended.max_order + 1)
        setting = self.setting(self.config.grid.log10_Jtau)
        return self.qdd_runs(setting, product(orders, orders), self.config.extended.seeds)


class Exact(Study):
    """Exact orders of QDD beside the paper's formulas."""

    report_figure = "orders"

    @property
    def outputs(self) -> list[str]:
        return ["tables/orders.csv", "tables/summary.txt", *_figures("orders")]

    def settings(self) -> dict[str, Any]:
        return self.own_settings() | {"dpi": self.config.figures.dpi}


class Nudd(Study):
    """The paper's conjecture on two-qubit NUDD."""

    # Three spins with their own couplings, and β = J, make every word of bath operators count.
    BATH = RandomBath(J=1.0, beta=1.0, qubits=3, weights=(), per_pair=True, system_qubits=2)

    @property
    def outputs(self) -> list[str]:
        return ["curves.parquet", "tables/orders.csv", "tables/simulated.csv", "tables/summary.txt"]

    @cached_property
    def sequences(self) -> dict[str, Sequence]:
        return {(s := two_qubit_nudd(list(orders))).name: s for orders in self.config.nudd.simulate}

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"bath": self.BATH.description()}

    def make_runs(self) -> list[Run]:
        setting = Setting(self.BATH, self.config.nudd.log10_Jtau, self.config.norm, PulseModel())
        return [
            Run(Task(setting, s), (0,), {"sequence": name}) for name, s in self.sequences.items()
        ]


class Compare(Study):
    """Named sequences, at equal shortest interval and at equal total time."""

    report_tables = ("tables/orders.md",)
    report_figure = "comparison"

    @property
    def enabled(self) -> bool:
        return bool(self.config.compare.sequences)

    @property
    def outputs(self) -> list[str]:
        return ["curves.parquet", "tables/orders.csv", "tables/orders.md", *_figures("comparison")]

    @cached_property
    def sequences(self) -> dict[str, Sequence]:
        sequences = {}
        for name, text in self.config.compare.sequences.items():
            with about(f"compare.sequences.{name}"):
                sequences[name] = parse_sequence(self._located(text))
        return sequences

    def _located(self, text: str) -> str:
        file, star, cycles = text.partition("*")
        found = self.config.locate(Path(file.strip()))
        return text if found == Path(file.strip()) else f"{found}{star}{cycles}"

    def own_settings(self) -> dict[str, Any]:
        contents = [[name, sequence.key] for name, sequence in self.sequences.items()]
        shared = self.config.model_dump(
            mode="json", include={"grid": {"log10_Jtau"}, "pulses": True}
        )
        return super().own_settings() | shared | {"sequence_sha256": contents}

    def make_runs(self) -> list[Run]:
        if not self.sequences:
            raise InputError(
                "it lists no sequence; add some, as in sequences: {echo: hahn, mine: mine.csv}"
            )
        runs = []
        for name, sequence in self.sequences.items():
            shift = math.log10(sequence.duration)
            at_equal_time = tuple(round(x - shift, 12) for x in self.config.compare.log10_JT)
            for equal, grid in (("tau", self.config.grid.log10_Jtau), ("T", at_equal_time)):
                setting = self.setting(grid)
                seeds = setting.useful_seeds(self.config.compare.seeds)
                runs.append(Run(Task(setting, sequence), seeds, {"sequence": name, "equal": equal}))
        return runs


class Robustness(Study):
    """QDD at one τ, as one imperfection of the pulses grows."""

    report_figure = "robustness"

    @property
    def outputs(self) -> list[str]:
        return [
            "curves.parquet",
            "tables/distance.csv",
            "tables/summary.txt",
            *_figures("robustness"),
        ]

    def own_settings(self) -> dict[str, Any]:
        return super().own_settings() | self.config.model_dump(mode="json", include={"pulses"})

    def make_runs(self) -> list[Run]:
        sweep, runs = self.config.robustness, []
        for size in sweep.sizes:
            change: dict[str, Any] = {sweep.imperfection: size}
            pulses = replace(self.config.pulses.as_model(), **change)
            setting = self.setting((sweep.log10_Jtau,), pulses)
            runs += self.qdd_runs(setting, product(sweep.N1, sweep.N2), sweep.seeds, size=size)
        return runs


def all_studies(config: Config) -> dict[str, Study]:
    bath = _bath(config)
    kinds = (Paper, Extended, Exact, Nudd, Compare, Robustness)
    return {kind.__name__.lower(): kind(kind.__name__.lower(), config, bath) for kind in kinds}


def _bath(config: Config) -> RandomBath | FileBath:
    given = config.bath
    if given.file:
        if given.per_pair or set(given.weights.values()) != {1}:
            raise InputError(
                "config key bath.file: a file is used exactly as given, so bath.weights and "
                "bath.per_pair would be ignored; remove them, or scale the operators in the file"
            )
        with about("bath.file"):
            return FileBath.at(config.locate(given.file))
    with about("bath.weights"):
        factors = axis_weights(given.weights, given.system_qubits)
    weights = tuple(zip(pauli.axes(given.system_qubits), factors, strict=True))
    bath = RandomBath(
        given.J, given.beta, given.qubits, weights, given.per_pair, given.system_qubits
    )
    with about("bath.qubits"):
        check_dimension(2**bath.qubits, bath.system_qubits)
    return bath


def _figures(*names: str) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("pdf", "png")]
