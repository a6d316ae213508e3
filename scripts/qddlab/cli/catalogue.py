"""`qddlab list`: the named sequences."""

import argparse
from typing import Any

import pandas as pd

from qddlab.cli import output
from qddlab.sequences.catalogue import COMBINATIONS, FAMILIES


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "list",
        help="the named sequences",
        description="Show the named sequences and their sources.",
    )
    output.add_output(parser)
    parser.set_defaults(run=_list)


def _list(arguments: argparse.Namespace) -> None:
    rows = [(family.usage, family.purpose, family.source) for family in FAMILIES.values()]
    table = pd.DataFrame([*rows, *COMBINATIONS], columns=["usage", "purpose", "source"])
    lines = [
        f"{usage}\n    {purpose}" + f"; {source}" * bool(source)
        for usage, purpose, source in table.itertuples(index=False)
    ]
    lines.append("\nAny letter case works, and so do forms such as udd4, UR10, CPMG-8 and qdd:3,4.")
    output.emit(arguments, table, "\n".join(lines))
