"""Results as a readable table, CSV or JSON."""

import argparse
import json
import math
import os
import sys
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from qddlab.errors import InputError
from qddlab.files import StrPath, write_file
from qddlab.tables.markup import csv_text

FORMATS = ("table", "csv", "json")
# A smaller relative error cannot reach the three digits that are shown.
_VISIBLE_ERROR = 1e-4


def add_output(parser: argparse.ArgumentParser, formats: tuple[str, ...] = FORMATS) -> None:
    parser.set_defaults(formats=formats)
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=formats,
        help="default: from the suffix of FILE, or table",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to the screen")


def chosen_format(arguments: argparse.Namespace) -> str:
    suffix = Path(arguments.output or "").suffix[1:].lower()
    suffix = {"tex": "latex"}.get(suffix, suffix)
    return str(arguments.format or (suffix if suffix in arguments.formats else "table"))


def emit(
    arguments: argparse.Namespace, table: pd.DataFrame, readable: str, remarks: Iterable[str] = ()
) -> None:
    """Write `table` as CSV or JSON, or else `readable`.

    `remarks` are lines of `readable` that the table cannot hold, so beside it they go to stderr.
    """
    for line in remarks if chosen_format(arguments) != "table" else ():
        print(line, file=sys.stderr)
    match chosen_format(arguments):
        case "csv":
            emit_text(arguments, csv_text(table))
        case "json":
            records = [
                {key: _for_json(value) for key, value in row.items()}
                for row in table.to_dict("records")
            ]
            emit_text(arguments, json.dumps(records, indent=1, allow_nan=False) + "\n")
        case _:
            emit_text(arguments, readable.rstrip("\n") + "\n")


def emit_text(arguments: argparse.Namespace, text: str) -> None:
    if arguments.output:
        write_file(arguments.output, text)
    else:
        sys.stdout.write(text)


def check_writable(*paths: StrPath | None) -> None:
    """Refuse now, and not after minutes of work, a file that cannot be written."""
    for path in (Path(given).absolute() for given in paths if given):
        folder = next(parent for parent in path.parents if parent.exists())
        if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{path} cannot be written; give a file in a folder that is yours")


def check_not_read(written: Iterable[StrPath | None], read: Iterable[StrPath | None]) -> None:
    """Refuse to write over a user's data, or one result over another."""
    taken = [Path(path).resolve() for path in read if path]
    for path in filter(None, written):
        if Path(path).resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten; give another name")
        taken.append(Path(path).resolve())


def power_text(log10: float, relative_se: float = 0.0) -> str:
    """
    >>> power_text(-400.3), power_text(-2, 0.031), power_text(-math.inf)
    ('5.01e-401', '1.00e-2 ± 3.1%', '0')
    """
    if log10 == -math.inf:
        return "0"
    error = f" ± {100 * relative_se:.2g}%" if relative_se >= _VISIBLE_ERROR else ""
    return f"{Decimal(10) ** Decimal(float(log10)):.2e}{error}"


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so a vanishing error is null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
