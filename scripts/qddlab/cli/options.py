"""Options that several commands share."""

import argparse
from collections.abc import Callable
from typing import Any, TypeVar

from qddlab.errors import InputError
from qddlab.models.bath import Bath
from qddlab.models.pulse_model import IMPERFECTIONS, PulseModel

Value = TypeVar("Value")
# The random bath's options, by their name in `Bath.random`.
_RANDOM_BATH = {
    "J": "--J",
    "beta": "--beta",
    "qubits": "--bath-qubits",
    "weights": "--weights",
    "per_pair": "--per-pair",
}


def checked(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    """A parser whose own message argparse shows, after the option's name."""

    def convert(text: str) -> Value:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _weights(text: str) -> dict[str, float]:
    try:
        pairs = [part.replace(":", "=").split("=") for part in text.split(",")]
        return {axis.strip(): float(weight) for axis, weight in pairs}
    except ValueError:
        raise InputError(
            f"{text!r} is not a list of weights; write it like x=0.01,y=0.01,z=1"
        ) from None


def add_bath(
    parser: argparse.ArgumentParser, energy: Callable[[str], float], J: str, beta: str
) -> Any:
    group = parser.add_argument_group("bath")
    group.add_argument(
        "--bath", metavar="FILE", help="an .npz of B_I, B_x, B_y, B_z, in place of a random bath"
    )
    group.add_argument("--J", type=checked(energy), help=J)
    group.add_argument("--beta", type=checked(energy), help=beta)
    group.add_argument(
        "--bath-qubits", dest="qubits", type=int, metavar="N", help="spins in the bath (default 4)"
    )
    group.add_argument(
        "--weights",
        type=checked(_weights),
        metavar="x=W,y=W,z=W",
        help="of each coupling (default 1)",
    )
    group.add_argument(
        "--per-pair",
        action="store_true",
        default=None,
        help="draw couplings for each pair of spins",
    )
    return group


def baths(arguments: argparse.Namespace, seeds: list[int], system_qubits: int = 1) -> list[Bath]:
    """One bath for each seed; with a file, always the same one."""
    given = {
        name: value for name in _RANDOM_BATH if (value := getattr(arguments, name)) is not None
    }
    if not arguments.bath:
        return [Bath.random(seed, system_qubits=system_qubits, **given) for seed in seeds]
    if given:
        options = ", ".join(_RANDOM_BATH[name] for name in given)
        raise InputError(
            f"--bath fixes the whole bath, so {options} would be ignored; give one or the other"
        )
    return [Bath.load(arguments.bath)] * len(seeds)


def add_pulses(parser: argparse.ArgumentParser, time: Callable[[str], float], unit: str) -> None:
    group = parser.add_argument_group("pulses (ideal by default)")
    for option, kind, symbol, text in (
        ("--flip-error", float, "EPS", "every pulse turns by π(1 + EPS)"),
        ("--tilt", float, "RAD", "every axis is off by this angle"),
        ("--flip-noise", float, "SD", "standard deviation of a further EPS, drawn for each pulse"),
        ("--tilt-noise", float, "SD", "the same for the tilt"),
        ("--width", checked(time), "TIME", f"duration of a pulse, {unit}"),
        (
            "--clock",
            checked(time),
            "TIME",
            f"pulse times are rounded to a multiple of this, {unit}",
        ),
    ):
        group.add_argument(option, type=kind, default=0.0, metavar=symbol, help=text)


def pulses(arguments: argparse.Namespace, seed: int = 0) -> PulseModel:
    return PulseModel(seed=seed, **{name: getattr(arguments, name) for name in IMPERFECTIONS})
