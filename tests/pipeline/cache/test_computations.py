import shutil

import pandas as pd

from qddlab.cli.main import main
from qddlab.pipeline.running.plan import Plan
from qddlab.pipeline.studies.registry import load_config


def computed(project, max_order):
    project.configure(exact={"enabled": True, "max_order": max_order})
    study = Plan(load_config()).studies["exact"]
    jobs = [(job, study.computed_file(job.key)) for job in study.computations]
    for job, path in jobs:
        job.write(path)
    return jobs


def test_a_damaged_or_misplaced_table_is_remade(project, monkeypatch, capsys):
    monkeypatch.chdir(project.folder)
    (first, first_path), (second, second_path) = computed(project, 2)
    tables = first.read(first_path), second.read(second_path)
    assert tables[1].iloc[0].tolist() == [2, 1, "x", 3, 3]

    shutil.copy(first_path, second_path)
    first_path.write_bytes(b"")
    pd.testing.assert_frame_equal(first.read(first_path), tables[0])
    pd.testing.assert_frame_equal(second.read(second_path), tables[1])
    assert capsys.readouterr().err.count("remaking it") == 2


def test_pruning_keeps_only_this_configs_tables(project, monkeypatch):
    (project.folder / "scratch").mkdir()
    monkeypatch.chdir(project.folder)
    computed(project, 1)
    current = {path for _, path in computed(project, 2)}
    project.results.rename("scratch/results")

    assert main(["cache", "--prune", "--directory", "scratch"]) == 0
    monkeypatch.chdir("scratch")
    folder = next(iter(current)).parent
    assert set(folder.iterdir()) == current
