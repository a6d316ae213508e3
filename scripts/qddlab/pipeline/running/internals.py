"""All that qddlab uses of Snakemake and its Slurm plugin beyond their documented interfaces.

Each is checked before any job, since a patch of a name that has moved would do nothing, in silence.
A name is a path from Snakemake's `workflow`, or from the module before its colon. pyproject.toml
bounds the versions.
"""

import functools
import importlib
import inspect
from importlib.metadata import version
from typing import Any, NamedTuple

from qddlab.errors import InputError


class Internals(NamedTuple):
    package: str
    tested_version: str
    names: tuple[str, ...]


OF_READING = Internals(
    "snakemake",
    "9.27",
    (
        # snakemake_config.py and lab.py
        "configfiles",
        "included_stack",
        "modifier.globals",
        "modifier.is_main_snakefile",
        "modifier.path_modifier.replace_prefix",
        "modifier.skip_configfile",
        "modifier_stack",
        "overwrite_workdir",
        "snakemake.cli:parse_config",
        "snakemake.sourcecache:SourceFile.get_path_or_uri",
        "workdir_init",
        # default_target.py
        "default_target",
        "modifier.ruleinfo_overwrite",
        "rules",
        "snakemake.rules:Rule.has_wildcards",
        "snakemake.rules:Rule.snakefile",
        # snakemake_hooks.py and session.py
        "_onerror",
        "_onstart",
        "_onsuccess",
        "_prepare_dag",
        "is_main_process",
        "local_exec",
        "touch",
    ),
)
# The rest are on objects that Snakemake makes later.
OF_PLANNING = OF_READING._replace(names=("dag.forcefiles", "dag.needrun_jobs"))
OF_SLURM_ARRAYS = Internals(
    "snakemake-executor-plugin-slurm",
    "2.8",
    (
        "scheduler._executor._submit_array_jobs",
        "scheduler._executor.array_jobs",
        "scheduler._executor.format_job_exec",
        "scheduler._executor.max_array_size",
        "scheduler._executor.run_jobs",
        "scheduler._executor.tmpdir",
    ),
)


def require(workflow: Any, internals: Internals) -> None:
    package, tested_version, names = internals
    for name in names:
        module, _, path = name.rpartition(":")
        *owners, last = path.split(".")
        try:
            root = importlib.import_module(module) if module else workflow
            # A property may have no value yet, so the last step only looks for it.
            inspect.getattr_static(functools.reduce(getattr, owners, root), last)
        except (AttributeError, ImportError):
            raise InputError(
                f"{package} {version(package)} lacks the internal {name}, which qddlab needs; "
                f"run: pip install '{package}=={tested_version}.*'"
            ) from None
