"""What is settled as Snakemake reads the Snakefiles. It runs in this process, to save its start."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from snakemake.api import SnakemakeApi
from snakemake.settings.types import DAGSettings, ResourceSettings
from snakemake.workflow import Workflow

from qddlab import InputError
from qddlab.pipeline.running import slurm_arrays

IMPORT = 'module qdd:\n    snakefile: "my runs/Snakefile"\n\nuse rule * from qdd as qdd_*\n'
SECOND_IMPORT = (
    'module two:\n    snakefile: "my runs/Snakefile"\n    config: {"results": "two"}\n\n'
    "use rule * from two as two_*\n"
)
CHANGE = "use rule fit_slopes from qdd as qdd_fit_slopes with:\n    priority: 1\n"
CHOOSE_OURS = "use rule all from qdd as qdd_all with:\n    default_target: True\n"
FIRST, SECOND = (f'rule {name}:\n    output: "{name}"\n' for name in ("first", "second"))
MARKED = 'rule marked:\n    default_target: True\n    output: "marked"\n'
PATTERN = 'rule pattern:\n    output: "{name}.txt"\n'


@pytest.fixture
def default_target(monkeypatch, capsys):
    """The rule that plain `snakemake` would run in a folder."""
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def of(folder):
        monkeypatch.chdir(folder)
        with SnakemakeApi() as api:
            workflow = api.workflow(ResourceSettings(), snakefile=Path("Snakefile"))
            workflow.dag(DAGSettings(print_dag_as="dot")).printrulegraph()
        return re.search(r'\b0\[label = "(\w+)"', capsys.readouterr().out)[1]

    return of


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([IMPORT, FIRST, SECOND], "first"),
        ([FIRST, IMPORT, SECOND], "first"),
        ([IMPORT, CHANGE, SECOND_IMPORT, FIRST], "first"),
        ([FIRST, MARKED, IMPORT], "marked"),
        ([IMPORT, FIRST, MARKED], "marked"),
        ([FIRST, IMPORT, CHOOSE_OURS], "qdd_all"),
        ([IMPORT, PATTERN], "qdd_all"),
    ],
)
def test_an_importing_workflow_keeps_its_default_target(project, default_target, parts, expected):
    (project.folder.parent / "Snakefile").write_text("\n".join(parts))
    assert default_target(project.folder.parent) == expected


def test_rules_added_to_our_snakefile_leave_its_default_target(project, default_target):
    snakefile = project.folder / "Snakefile"
    snakefile.write_text("\n".join([FIRST, snakefile.read_text(), SECOND]))
    assert default_target(project.folder) == "all"


def test_a_snakemake_that_lacks_an_internal_is_refused(project, default_target, monkeypatch):
    monkeypatch.delattr(Workflow, "_prepare_dag")
    line = r"^qddlab: snakemake 9\S+ lacks the internal _prepare_dag, .*pip install .*$"
    with pytest.raises(SystemExit, match=line):
        default_target(project.folder)


def test_a_slurm_plugin_that_lacks_an_internal_is_refused():
    workflow = SimpleNamespace(
        executor_settings=SimpleNamespace(array_jobs="simulate"),
        scheduler=SimpleNamespace(_executor=object()),
    )
    with pytest.raises(InputError, match=r"plugin-slurm 2\S+ lacks the internal scheduler"):
        slurm_arrays.take_over(workflow)
