"""Keeps published tables and figures true to the config.

A study's outputs descend from its record, `<study>-<settings digest>-<source digest>.json`, which
holds its settings and lists its outputs. A run first deletes the records of other settings, with
the outputs that they list.
"""

import json
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import qddlab
from qddlab.files import write_file
from qddlab.pipeline.cache.fingerprint import digest, source_digest
from qddlab.pipeline.studies.base import Study

_RECORD_NAME = re.compile(r"[a-z_]+-[0-9a-f]{16}-[0-9a-f]{8}\.json")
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


def record_folder(results: Path) -> Path:
    """Outside the cache, which a user may delete and still keep the results."""
    return results / "settings"


def record_path(study: Study) -> Path:
    name = f"{study.name}-{digest(study.settings())}-{source_digest()}.json"
    return record_folder(study.config.results) / name


def run_record_path(results: Path, study_records: Iterable[Path]) -> Path:
    """A record of all the others. Every target needs it, so any change of setting starts a run."""
    key = digest([path.name for path in study_records])
    return record_folder(results) / f"all-{key}-{source_digest()}.json"


def same_settings(record: Path) -> list[Path]:
    """The records on disk with this one's settings, by whichever version of the source."""
    return list(record.parent.glob(f"{record.name.rpartition('-')[0]}-*.json"))


def write_record(study: Study) -> None:
    versions = {"qddlab": qddlab.__version__, "python": platform.python_version()}
    folder = study.folder.relative_to(study.config.results)
    record = {
        "settings": study.settings(),
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "outputs": [str(folder / name) for name in study.possible_outputs],
    }
    path = record_path(study)
    earlier = set(same_settings(path)) - {path}
    write_file(path, json.dumps(record, indent=1))
    for outdated in earlier:
        outdated.unlink()


def remove_outdated(results: Path, current: Iterable[Path]) -> None:
    """Delete what other settings published."""
    kept = {path for record in current for path in same_settings(record)}
    found = {path for path in record_folder(results).glob("*") if _RECORD_NAME.fullmatch(path.name)}
    for record in found - kept:
        try:
            outputs = json.loads(record.read_bytes())["outputs"]
        except (ValueError, KeyError):
            outputs = []
        for name in outputs:
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (results / name).unlink(missing_ok=True)
        record.unlink()
