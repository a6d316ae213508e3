"""The config's keys, types and defaults. `config/config.yaml` explains each key."""

import math
import os
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from qddlab import limits
from qddlab.errors import InputError, real_number, suggestion, whole_number
from qddlab.models.bath import ENERGY_RANGE
from qddlab.models.pulse_model import IMPERFECTIONS, PulseModel

_NOTHING = (None, "", "~", "null", "none")


def is_nothing(value: Any) -> bool:
    return (value.strip().lower() if isinstance(value, str) else value) in _NOTHING


def _number(value: Any) -> Any:
    """Text as the number that it spells; YAML and `--config` both hand over numbers as text."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        try:
            return kind(value.replace("−", "-"))
        except ValueError:
            continue
    return value


def _real(value: Any, low: float, high: float) -> float:
    return real_number("the value", _number(value), low, high) + 0.0


def _whole(value: Any, low: int, high: int) -> int:
    number = _number(value)
    is_round = isinstance(number, float) and number.is_integer() and abs(number) < 2**53
    return whole_number("the value", int(number) if is_round else number, low, high)


def _spread(value: Any, most: int) -> list[Any]:
    """The members of a list, of a {min, max, step} range, or the one value given."""
    if isinstance(value, dict):
        ends = {"step": 1} | {str(key).lower(): end for key, end in value.items()}
        if unknown := ends.keys() - {"min", "max", "step"}:
            key = min(unknown)
            raise InputError(
                f"the key {key!r} is unknown; {suggestion(key, ['min', 'max', 'step'])}"
            )
        if len(ends) < 3:
            raise InputError(f"the range {value} lacks an end; give both min and max")
        low, high, step = (
            Decimal(repr(real_number(key, _number(ends[key]), -1e15, 1e15)))
            for key in ("min", "max", "step")
        )
        if low > high:
            raise InputError(f"min is {float(low):g} but max is {float(high):g}; swap them")
        if step <= 0:
            raise InputError(f"step is {float(step):g}; give a step above zero")
        # A step such as 0.3333333333 is meant to reach the end.
        count = math.floor((high - low) / step + Decimal("1e-6")) + 1
        members: Any = (float(min(low + index * step, high)) for index in range(count))
    else:
        members = value if isinstance(value, list | tuple) else [value]
        count = len(members)
    if not 1 <= count <= most:
        raise InputError(f"it holds {count:,} values; give from 1 to {most:,}")
    return list(members)


def _reals(value: Any, low: float, high: float, most: int) -> tuple[float, ...]:
    return tuple(sorted({_real(member, low, high) for member in _spread(value, most)}))


def grid_points(value: Any) -> tuple[float, ...]:
    return _reals(value, *limits.LOG10_JTAU, limits.GRID_POINTS)


def _orders(value: Any) -> tuple[int, ...]:
    return tuple(sorted({_whole(n, 1, limits.ORDER) for n in _spread(value, 10 * limits.ORDER)}))


def _seeds(value: Any) -> tuple[int, ...]:
    if not isinstance(value, dict | list | tuple):
        return tuple(range(_whole(value, 1, limits.SEEDS)))
    return tuple(sorted({_whole(s, 0, limits.LARGEST_SEED) for s in _spread(value, limits.SEEDS)}))


def _path(value: Any) -> Path | None:
    if is_nothing(value):
        return None
    if isinstance(value, dict | list | bool):
        raise InputError(f"the value is {value!r}; give one path")
    if isinstance(value, int | float):
        raise InputError(f"the path was read as the number {value!r}; put it in quotes")
    return Path(str(value)).expanduser()


def _folder(path: Path) -> Path:
    if marked := re.search(r"[{}]|<[a-z]\w*>", str(path)):
        raise InputError(
            f"{str(path)!r} holds {marked[0]}, which Snakemake reads as a placeholder; rename it"
        )
    if Path(os.path.relpath(path)).parts[:1] == ("default",):
        raise InputError(
            "Snakemake takes a folder named 'default' for a profile, and then cannot start; "
            "give another name, such as results/default"
        )
    if blocker := next((p for p in (path, *path.parents) if p.is_file()), None):
        raise InputError(f"{str(blocker)!r} is a file; give a folder")
    return path


def _named(value: Any) -> Any:
    if is_nothing(value):
        return {}
    if isinstance(value, str | list):
        return {str(text): text for text in ([value] if isinstance(value, str) else value)}
    return {str(name): text for name, text in value.items()} if isinstance(value, dict) else value


def _between(low: float, high: float) -> BeforeValidator:
    check = _whole if isinstance(high, int) else _real
    return BeforeValidator(lambda value: check(value, low, high))  # type: ignore[arg-type]


Orders = Annotated[tuple[int, ...], BeforeValidator(_orders)]
Seeds = Annotated[tuple[int, ...], BeforeValidator(_seeds)]
Order = Annotated[int, _between(1, limits.ORDER)]
Point = Annotated[float, _between(*limits.LOG10_JTAU)]
Points = Annotated[tuple[float, ...], BeforeValidator(grid_points)]
Lowercase = BeforeValidator(
    lambda value: value.strip().lower() if isinstance(value, str) else value
)


def default(value: Any) -> Any:
    """A default as the config file spells it, so that a user's partial range can merge with it."""
    return Field(default=value, validate_default=True)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, dict) and (
            unknown := [k for k in values if k not in cls.model_fields]
        ):
            key = str(unknown[0])
            homes = [
                f"{name}: {{{key}: …}}"
                for name, field in Config.model_fields.items()
                if cls is Config and key in getattr(field.annotation, "model_fields", ())
            ]
            cure = f"did you mean {homes[0]}?" if homes else suggestion(key, cls.model_fields)
            raise InputError(f"the key {key!r} is unknown; {cure}")
        return values


class BathSection(Section):
    J: Annotated[float, _between(*ENERGY_RANGE)] = 1e-4
    beta: Annotated[float, _between(0.0, ENERGY_RANGE[1])] = 1e-6
    qubits: Annotated[int, _between(2, limits.BATH_QUBITS)] = 4
    seeds: Seeds = default(50)
    file: Annotated[Path | None, BeforeValidator(_path)] = None
    weights: dict[str, Annotated[float, _between(0.0, 1e30)]] = default({"x": 1, "y": 1, "z": 1})
    per_pair: bool = False
    system_qubits: Annotated[int, _between(1, limits.SYSTEM_QUBITS)] = 1


class GridSection(Section):
    N1: Orders = default({"min": 1, "max": 10})
    N2: Orders = default({"min": 1, "max": 10})
    log10_Jtau: Points = default({"min": -9, "max": 2, "step": 1})


class PulsesSection(Section):
    flip_error: Annotated[float, _between(*IMPERFECTIONS["flip_error"])] = 0.0
    tilt: Annotated[float, _between(*IMPERFECTIONS["tilt"])] = 0.0
    flip_noise: Annotated[float, _between(*IMPERFECTIONS["flip_noise"])] = 0.0
    tilt_noise: Annotated[float, _between(*IMPERFECTIONS["tilt_noise"])] = 0.0
    width: Annotated[float, _between(*IMPERFECTIONS["width"])] = 0.0
    clock: Annotated[float, _between(*IMPERFECTIONS["clock"])] = 0.0

    def as_model(self) -> PulseModel:
        return PulseModel(**self.model_dump())


class IntermediateSection(Section):
    log10_Jtau: Point = -4.0


class FitSection(Section):
    tolerance: Annotated[float, _between(1e-6, 0.5)] = 0.02
    min_points: Annotated[int, _between(3, limits.GRID_POINTS)] = 3


class FiguresSection(Section):
    dpi: Annotated[int, _between(30, 1200)] = 300
    orders_shown: Order = 6


class ExtendedSection(Section):
    enabled: bool = False
    max_order: Order = 24
    seeds: Seeds = default(2)


class ExactSection(Section):
    enabled: bool = False
    max_order: Order = 48


class NuddSection(Section):
    enabled: bool = False
    max_order: Annotated[int, _between(1, 6)] = 4
    simulate: Annotated[list[tuple[Order, Order, Order, Order]], Field(min_length=1)] = default(
        [[1, 1, 1, 1], [2, 2, 2, 2], [2, 2, 1, 3], [3, 4, 3, 4], [4, 4, 4, 4]]
    )
    log10_Jtau: Points = default({"min": -12, "max": -7, "step": 1})


class CompareSection(Section):
    sequences: Annotated[dict[str, str], BeforeValidator(_named), Field(max_length=100)] = default(
        {}
    )
    seeds: Seeds = default(5)
    log10_JT: Points = default({"min": -5, "max": 2, "step": 0.5})


class RobustnessSection(Section):
    enabled: bool = False
    imperfection: Annotated[
        Literal["flip_error", "tilt", "flip_noise", "tilt_noise", "width", "clock"], Lowercase
    ] = "flip_error"
    sizes: Annotated[
        tuple[float, ...], BeforeValidator(lambda value: _reals(value, -1e100, 1e100, 30))
    ] = default([0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2])
    log10_Jtau: Point = -3.0
    N1: Orders = default({"min": 1, "max": 8})
    N2: Orders = default({"min": 1, "max": 8})
    seeds: Seeds = default(3)


class Config(Section):
    results: Annotated[Path, BeforeValidator(_path), AfterValidator(_folder)] = Path("results")
    bath: BathSection = default({})
    grid: GridSection = default({})
    norm: Annotated[Literal["frobenius", "trace"], Lowercase] = "frobenius"
    pulses: PulsesSection = default({})
    intermediate: IntermediateSection = default({})
    seeds_per_job: Annotated[int, _between(1, limits.SEEDS)] = 1
    fit: FitSection = default({})
    figures: FiguresSection = default({})
    extended: ExtendedSection = default({})
    exact: ExactSection = default({})
    nudd: NuddSection = default({})
    compare: CompareSection = default({})
    robustness: RobustnessSection = default({})

    #: The folder of the Snakefile.
    _project: Path = PrivateAttr(default=Path())

    def locate(self, file: Path) -> Path:
        """A file that the config names: in the working folder, or else beside the Snakefile."""
        beside = self._project / file
        return beside if beside.is_file() and not file.exists() else file
