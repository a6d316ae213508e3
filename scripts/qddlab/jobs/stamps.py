"""Keeps published tables and figures true to the config.

A study's outputs descend from its stamp, a file named by a digest of the study's settings that
lists those outputs. A run first deletes every other stamp with the outputs that it lists.
"""

import fcntl
import hashlib
import json
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO

import qddlab
from qddlab.errors import InputError
from qddlab.files import PARTIAL_SUFFIX, write_file
from qddlab.jobs.studies import Study
from qddlab.jobs.tasks import digest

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
    return results / "cache" / "stamps"


def stamp_path(study: Study) -> Path:
    key = digest([study.settings(), _source_digest()])
    return stamp_folder(study.config.results) / f"{study.name}-{key}.json"


def write_stamp(study: Study) -> None:
    versions = {"qddlab": qddlab.__version__, "python": platform.python_version()}
    folder = study.folder.relative_to(study.config.results)
    record = {
        "settings": study.settings(),
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "outputs": [str(folder / name) for name in study.outputs],
    }
    write_file(stamp_path(study), json.dumps(record, indent=1))


def remove_outdated(results: Path, current: set[Path]) -> None:
    """Delete what other settings published, and what a killed run left half written."""
    for stamp in set(stamp_folder(results).glob("*.json")) - current:
        try:
            outputs = json.loads(stamp.read_bytes())["outputs"]
        except (ValueError, KeyError):
            outputs = []
        for name in outputs:
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (results / name).unlink(missing_ok=True)
        stamp.unlink()
    for pattern in ("", "*/", "*/*/", "cache/curves/*/*/"):
        for path in results.glob(f"{pattern}.*{PARTIAL_SUFFIX}"):
            if re.fullmatch(r"\.[0-9a-f]{32}", path.stem):
                path.unlink(missing_ok=True)


def lock(results: Path) -> IO[str]:
    """Hold the results folder until the file is closed. Unlike Snakemake's lock, it dies with us."""
    (results / "cache").mkdir(parents=True, exist_ok=True)
    file = (results / "cache" / "lock").open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"another run is using {results}; wait for it, or set another `results`"
        ) from None
    except OSError:
        pass  # Some cluster file systems have no locks, and every write is atomic anyway.
    return file


@cache
def _source_digest() -> str:
    """Tables and figures are cheap, so any change to the package redoes them."""
    files = sorted(Path(qddlab.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
