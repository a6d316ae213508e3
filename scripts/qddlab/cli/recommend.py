"""`qddlab recommend`: the question in laboratory units, and the ranking."""

import argparse
import os
from decimal import Decimal
from typing import Any

import pandas as pd

from qddlab import units
from qddlab.advice.question import Question
from qddlab.advice.recommend import recommend
from qddlab.cli import options, output
from qddlab.errors import InputError, whole_number
from qddlab.sequences.notation import parse_sequence

_DESCRIPTION = """\
Rank the sequences that fit your hardware by the distance D that they leave.

Every candidate fills the same storage time, with whole cycles and no interval below the shortest.
Times take s, ms, us, ns or ps. A strength in Hz is an energy over h: 1MHz means J = 2π × 1e6 rad/s.
One in rad/s (krad/s, Mrad/s, Grad/s) is taken as is, and so are the entries of a bath file."""
_EXAMPLE = """\
example: qddlab recommend --J 1MHz --beta 100kHz --weights x=0.001,y=0.001 \\
             --shortest-interval 20ns --storage-time 1us --export best.csv"""


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "recommend",
        help="which sequence to run on given hardware",
        description=_DESCRIPTION,
        epilog=_EXAMPLE,
    )
    time = options.checked(units.seconds)
    parser.add_argument(
        "--shortest-interval",
        type=time,
        required=True,
        metavar="TIME",
        help="between pulse centres",
    )
    parser.add_argument(
        "--storage-time",
        type=time,
        metavar="TIME",
        help="default: the budget × the shortest interval",
    )
    parser.add_argument("--pulse-budget", type=int, metavar="N", help="the most pulses in all")
    parser.add_argument(
        "--max-order",
        type=int,
        default=6,
        metavar="N",
        help="of QDD, and half that of UDD (default 6)",
    )
    parser.add_argument(
        "--top", type=int, default=10, metavar="N", help="rows of the readable table (default 10)"
    )
    parser.add_argument(
        "--export", metavar="FILE", help="write the winner as CSV, with intervals in seconds"
    )
    parser.add_argument(
        "--cores", type=int, default=_usable_cores(), metavar="N", help="default: all"
    )
    output.add_output(parser)
    bath = options.add_bath(
        parser, units.radians_per_second, "‖H_SB‖, as in 1MHz", "‖H_B‖, as in 10kHz; may be 0"
    )
    bath.add_argument(
        "--baths", type=int, default=5, metavar="N", help="random baths to average over (default 5)"
    )
    options.add_pulses(parser, units.seconds, units.radians_per_second)
    parser.set_defaults(run=_recommend)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _recommend(arguments: argparse.Namespace) -> None:
    if not arguments.bath and None in (arguments.J, arguments.beta):
        raise InputError("the bath is not described; give both --J and --beta, or --bath")
    if arguments.storage_time is None and arguments.pulse_budget is None:
        raise InputError("the task is not described; give --storage-time, --pulse-budget or both")
    pulses, count = options.pulses(arguments), whole_number("--baths", arguments.baths, 1, 1000)
    baths = options.baths(
        arguments, list(range(1 if arguments.bath and not pulses.is_random else count))
    )
    top = whole_number("--top", arguments.top, 1, 10**6)
    times = arguments.shortest_interval, arguments.storage_time
    question = Question.of(baths, *times, arguments.pulse_budget, pulses, arguments.max_order)
    table = recommend(
        baths,
        *times,
        pulse_budget=arguments.pulse_budget,
        pulses=pulses,
        max_order=arguments.max_order,
        cores=arguments.cores,
    )
    output.emit(arguments, table, _readable(question, table, top))
    if arguments.export:
        winner = parse_sequence(table["sequence"][0]).repeated(int(table["cycles"][0]))
        # Fifteen digits drop the noise of the division and keep all that was typed.
        winner.save(arguments.export, tau=f"{table['tau'][0]:.15g}")


def _readable(question: Question, table: pd.DataFrame, top: int) -> str:
    shown = table[(table["rank"] <= top) | (table["pulses"] == 0)]

    def power(log10: float) -> str:
        return f"{Decimal(10) ** Decimal(log10):.2e}" if log10 > -1e9 else "0"

    rows = shown[["rank", "sequence", "cycles", "pulses"]].assign(
        **{
            "shortest interval": shown["tau"].map(units.time_text),
            "mean D": shown["log10_D"].map(power),
            "least": shown["log10_D_min"].map(power),
            "greatest": shown["log10_D_max"].map(power),
        }
    )
    bath, storage_time = question.baths[0], units.time_text(question.storage_time)
    lines = [
        f"J = {bath.J:.4g} rad/s, β = {bath.beta:.4g} rad/s; storing for {storage_time}; "
        f"{len(table)} candidates on {len(question.baths)} bath(s)",
        rows.to_string(index=False),
    ]
    if table["log10_D"][0] > -1:
        lines.append("Even the best leaves D above 0.1: none protects the qubit this long.")
    return "\n".join(lines)
