"""Cached jobs whose result is any table: `cache/computed/<study>/<digest>.parquet`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from qddlab.pipeline.cache.fingerprint import digest
from qddlab.pipeline.cache.parquet import DamagedFile, read_table, write_table

KEY_PATTERN = "[0-9a-f]{16}"


@dataclass(frozen=True)
class Computation:
    """One job of a study, fit for a cluster: a call that returns columns of numbers or text."""

    #: A function at the top of a module, or a `functools.partial` of one.
    call: Callable[[], pd.DataFrame]
    #: All that decides the result, as JSON values, with a fingerprint of the code that is used.
    description: dict[str, Any]
    #: Columns put before the result when it is read. They are no part of its identity.
    labels: dict[str, Any] = field(default_factory=dict)
    memory_mb: int = 1000
    minutes: int = 10
    #: The files of other computations, which the call reads.
    needs: tuple[Path, ...] = ()

    @cached_property
    def key(self) -> str:
        return digest(self.description)

    def write(self, path: Path) -> None:
        columns = {name: values.to_numpy() for name, values in self.call().items()}
        write_table(path, columns, self.description)

    def read(self, path: Path) -> pd.DataFrame:
        """The stored result under its labels. A damaged file is named and remade."""
        try:
            columns, description = read_table(path)
            is_intact = digest(description) == self.key
        except DamagedFile:
            is_intact = False
        if not is_intact:
            print(f"qddlab: the cached table {path} is damaged; remaking it", file=sys.stderr)
            self.write(path)
            columns, _ = read_table(path)
        return pd.DataFrame(self.labels | columns)


def computed_folder(results: Path) -> Path:
    return results / "cache" / "computed"
