"""Keeps published tables and figures true to the config.

A study's outputs descend from its stamp, `<study>-<settings digest>-<source digest>.json`, which
lists them. A run first deletes the stamps of other settings, with the outputs that they list.
"""

import fcntl
import hashlib
import json
import platform
import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO

import flint
import numpy as np

import qddlab
from qddlab.cache.fingerprint import digest
from qddlab.errors import InputError
from qddlab.files import write_file
from qddlab.studies.base import Study

_STAMP_NAME = re.compile(r"[a-z]+-[0-9a-f]{16}-[0-9a-f]{8}\.json")
_LIBRARIES = (
    "snakemake",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "python-flint",
    "matplotlib",
    "seaborn",
)


def stamp_folder(results: Path) -> Path:
    """Outside the cache, which a user may delete and still keep the results."""
    return results / "settings"


def stamp_path(study: Study) -> Path:
    name = f"{study.name}-{digest(study.settings())}-{_source_digest()}.json"
    return stamp_folder(study.config.results) / name


def run_stamp_path(results: Path, study_stamps: Iterable[Path]) -> Path:
    """A stamp of all the others. Every target needs it, so any change of setting starts a run."""
    key = digest([path.name for path in study_stamps])
    return stamp_folder(results) / f"all-{key}-{_source_digest()}.json"


def same_settings(stamp: Path) -> list[Path]:
    """The stamps on disk with this one's settings, by whichever version of the source."""
    return list(stamp.parent.glob(f"{stamp.name.rpartition('-')[0]}-*.json"))


def write_stamp(study: Study) -> None:
    versions = {"qddlab": qddlab.__version__, "python": platform.python_version()}
    folder = study.folder.relative_to(study.config.results)
    record = {
        "settings": study.settings(),
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "outputs": [str(folder / name) for name in study.possible_outputs],
    }
    path = stamp_path(study)
    earlier = set(same_settings(path)) - {path}
    write_file(path, json.dumps(record, indent=1))
    for stamp in earlier:
        stamp.unlink()


def remove_outdated(results: Path, current: Iterable[Path]) -> None:
    """Delete what other settings published."""
    kept = {path for stamp in current for path in same_settings(stamp)}
    found = {path for path in stamp_folder(results).glob("*") if _STAMP_NAME.fullmatch(path.name)}
    for stamp in found - kept:
        try:
            outputs = json.loads(stamp.read_bytes())["outputs"]
        except (ValueError, KeyError):
            outputs = []
        for name in outputs:
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (results / name).unlink(missing_ok=True)
        stamp.unlink()


def lock(results: Path) -> IO[str]:
    """Hold the results folder until the file is closed, or the process dies."""
    (results / "cache").mkdir(parents=True, exist_ok=True)
    file = (results / "cache" / "lock").open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"another run is using {results}; wait for it, or set another `results`"
        ) from None
    except OSError as error:
        print(
            f"qddlab: warning: the file system of {results} gives no lock ({error.strerror}), so a "
            "second run there would go unnoticed; start only one at a time",
            file=sys.stderr,
        )
    return file


@cache
def _source_digest() -> str:
    """Tables and figures are cheap, so any change to the package or its arithmetic redoes them."""
    package = Path(qddlab.__file__).parent
    sources = [
        path.read_bytes() for path in sorted([*package.rglob("*.py"), *package.rglob("*.c")])
    ]
    libraries = f"{np.__version__} {flint.__version__}".encode()
    return hashlib.sha256(b"".join([*sources, libraries])).hexdigest()[:8]
