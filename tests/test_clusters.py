"""The cluster profiles give the numbers of a local run."""

import subprocess

import pandas as pd
import pytest

from helpers import ROOT
from project import ENVIRONMENT, Project

CURVES = "results/curves.parquet"
SETTING = {"bath": {"seeds": 3, "qubits": 3}, "grid": {"N1": [2], "N2": [3]}}
QUICKLY = ["--seconds-between-status-checks", "1", "--latency-wait", "5"]
SLURM = ["--profile", "profiles/slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]


@pytest.fixture(scope="module")
def local_curves(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"))
    project.configure(**SETTING)
    project.snakemake(CURVES)
    return project.curves()


def test_a_generic_submit_command_with_a_retry(project, local_curves, monkeypatch):
    # Stands in for PBS: notes the request, and makes the first job's Python fail at its start.
    qsub = project.folder / "bin" / "qsub"
    qsub.parent.mkdir()
    qsub.write_text(
        '#!/bin/bash\n[ -e requests ] || export PYTHONHOME=/nowhere\necho "$3 $5" >> requests\n'
        'bash "${@: -1}" &> /dev/null &\necho $!\n'
    )
    qsub.chmod(0o755)
    monkeypatch.setitem(ENVIRONMENT, "PATH", f"{qsub.parent}:{ENVIRONMENT['PATH']}")
    project.configure(**SETTING)
    assert (
        project.snakemake(
            CURVES, "--profile", "profiles/cluster", *QUICKLY, "--config", "seeds_per_job=2"
        )
        == 2
    )
    pd.testing.assert_frame_equal(project.curves(), local_curves, check_exact=True)

    first, second, retry = (project.folder / "requests").read_text().splitlines()
    memory = [int(line.split("mem=")[1].split("mb")[0]) for line in (first, second, retry)]
    assert memory[2] == 2 * memory[0] == 2 * memory[1] and retry.endswith("walltime=480")


@pytest.mark.slurm
def test_a_real_slurm(project, local_curves):
    project.configure(**SETTING, seeds_per_job=2, exact={"enabled": True, "max_order": 1})
    assert (
        project.snakemake(*SLURM, *QUICKLY, "--slurm-init-seconds-before-status-checks", "2") == 2
    )
    pd.testing.assert_frame_equal(project.curves(), local_curves, check_exact=True)
    assert "4 of 4 orders agree" in project.log and "4 of 4 exact orders" in project.log
    jobs = project.run("squeue", "--states=all", "--noheader", "--format=%T %m %l").splitlines()
    assert len(jobs) == 3 and all(job.startswith("COMPLETED") for job in jobs)
    assert "COMPLETED 1000M 10:00" in jobs


def test_the_slurm_script_leaves_an_existing_set_up_alone(tmp_path):
    theirs = tmp_path / "slurm.conf"
    theirs.write_text("ClusterName=theirs\n")
    command = [ROOT / "tests/slurm/one-node", "touch", tmp_path / "ran"]
    result = subprocess.run(
        command,
        env=ENVIRONMENT | {"QDDLAB_SLURM_CONF": str(theirs)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2 and "has its own Slurm" in result.stderr
    assert theirs.read_text() == "ClusterName=theirs\n" and not (tmp_path / "ran").exists()
