"""The config as the user gave it to Snakemake.

Snakemake keeps only the last of a repeated option, and reads the value 0.10 as the number 0.1. So
the layers are taken from the words that were typed.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from snakemake import cli
from snakemake.logging import logger

from qddlab.errors import InputError
from qddlab.pipeline.config.layers import default_files, merge_layers, parse_overrides, read_layer
from qddlab.pipeline.config.sections import SharedConfig
from qddlab.pipeline.studies.registry import Config

#: The key of Snakemake's config from which the report takes its text.
REPORT_KEY = "report_text"


def workflow_config(workflow: Any) -> SharedConfig:
    """The checked config of the Snakefile that Snakemake is reading."""
    project = _project_folder(workflow)
    _restore_repeated_options(workflow)
    if workflow.modifier.is_main_snakefile():
        layers = [*_project_layer(workflow, project), *_directive_layers(workflow)]
        return merge_layers(Config, [*layers, *_command_line_layers(workflow)], project)

    # In a module, the working folder and the command line belong to the importing workflow.
    layers = [read_layer(path) for path in default_files(project)]
    if workflow.modifier.skip_configfile:
        layers.append({key: value for key, value in workflow.config.items() if key != REPORT_KEY})
    else:
        layers += map(_our_keys, _command_line_layers(workflow))
    config = merge_layers(Config, layers, project)
    results = f"{config.results}/"
    if (moved := workflow.modifier.path_modifier.replace_prefix(results)) != results:
        raise InputError(
            "a module's prefix would move only some of the outputs; "
            f"remove it, and put results: {moved.rstrip('/')!r} in the module's config"
        )
    return config


def _project_folder(workflow: Any) -> Path:
    """The folder of the Snakefile, or the one above if that is the customary `workflow/`."""
    stack = [source.get_path_or_uri(secret_free=True) for source in workflow.included_stack]
    is_main = workflow.modifier.is_main_snakefile()
    folder = Path(stack[0] if is_main else stack[-1]).absolute().parent
    return folder.parent if folder.name == "workflow" else folder


def _project_layer(workflow: Any, project: Path) -> list[dict[str, Any]]:
    """`config/config.yaml` of the working folder, or else that of the Snakefile's."""
    found = default_files(Path(), project)
    if found and project.resolve() != Path.cwd() and workflow.is_main_process:
        logger.info(f"qddlab: using the config {found[0].absolute()}")
    return [read_layer(path) for path in found]


def _directive_layers(workflow: Any) -> list[dict[str, Any]]:
    """The files of `configfile:` lines, which may also hold keys for the user's own rules."""
    typed = workflow.config_settings.configfiles
    return [_our_keys(read_layer(path)) for path in workflow.configfiles if path not in typed]


def _our_keys(layer: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in layer.items() if key.lower() in Config.model_fields}


def _command_line_layers(workflow: Any) -> list[dict[str, Any]]:
    given = workflow.config_settings
    words = list(given.config_args or [])
    # A caller of Snakemake's Python interface gives values, and the words only describe them.
    was_typed = cli.parse_config(words) == dict(given.config)
    overrides = parse_overrides(words) if was_typed else [dict(given.config)]
    return [*map(read_layer, given.configfiles), *overrides]


def _restore_repeated_options(workflow: Any) -> None:
    """Put the dropped options back into Snakemake's settings, which it hands to cluster jobs."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="append", type=Path)
    parser.add_argument("--config", "-C", nargs="*", action="append")
    typed, given = parser.parse_known_args(sys.argv[1:])[0], workflow.config_settings

    *dropped, kept = typed.config or [[]]
    if dropped and kept == list(given.config_args or []):
        given.config_args = [word for words in typed.config for word in words]
        given.config = cli.parse_config(given.config_args)

    *dropped, kept = typed.configfile or [[]]
    if dropped and [path.name for path in kept] == [path.name for path in given.configfiles]:
        earlier = [path for paths in dropped for path in paths]
        if not all(path.is_absolute() for path in earlier):
            start = _starting_folder(workflow, kept)
            earlier = [start / path for path in earlier]
        given.configfiles = [*earlier, *given.configfiles]


def _starting_folder(workflow: Any, kept: list[Path]) -> Path:
    """Where the command was typed. After `--directory`, only the kept files' paths tell."""
    if workflow.overwrite_workdir is None:
        return Path(workflow.workdir_init)
    for typed, absolute in zip(kept, workflow.config_settings.configfiles, strict=True):
        if not typed.is_absolute():
            return Path(absolute.parents[len(typed.parts) - 1])
    raise InputError(
        "with --directory, Snakemake loses the place of an earlier --configfile; "
        "name all the files after one, as in --configfile a.yaml b.yaml"
    )
