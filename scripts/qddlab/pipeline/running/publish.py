"""What the rules that fit and draw do in a worker: read their inputs, call a study, and write."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from qddlab.files import write_file
from qddlab.pipeline.cache.parquet import read_table, write_table
from qddlab.pipeline.studies.base import Study, Tables
from qddlab.tables.markup import csv_text

#: A rule's input files, by name.
Inputs = dict[str, list[Path]]


def write_tables(
    study: Study, make: Callable[..., Tables], inputs: Inputs, outputs: list[Path]
) -> None:
    tables = make(**_read(study, inputs))
    for path in outputs:
        content = tables[path.name]
        if isinstance(content, str):
            write_file(path, content)
        elif path.suffix == ".parquet":
            columns = {name: values.to_numpy() for name, values in content.items()}
            write_table(path, columns, study.settings())
        else:
            write_file(path, csv_text(content))


def write_figure(
    study: Study,
    draw: Callable[..., None],
    inputs: Inputs,
    outputs: list[Path],
    options: dict[str, Any],
) -> None:
    # Imported here, since most processes never need Matplotlib.
    from qddlab.figures.style import drawing

    with drawing(outputs, study.config.figures.dpi) as figure:
        draw(figure, **_read(study, inputs), **options)


def _read(study: Study, inputs: Inputs) -> dict[str, pd.DataFrame]:
    """A table for each input but `settings`, whose content the study already has."""
    return {name: _table(study, paths) for name, paths in inputs.items() if name != "settings"}


def _table(study: Study, paths: list[Path]) -> pd.DataFrame:
    files = [(job, study.computed_file(job.key)) for job in study.computations]
    if computed := [job.read(path) for job, path in files if path in paths]:
        return pd.concat(computed, ignore_index=True)
    (path,) = paths
    if path.suffix == ".parquet":
        return pd.DataFrame(read_table(path)[0])
    # A user's name for a sequence may look like a number, or like a missing value.
    return pd.read_csv(path, float_precision="round_trip", converters={"sequence": str})
