import os
import subprocess
import sys

import pytest

import qddlab
from qddlab.workers import WorkerLost, Workers


def test_a_script_without_a_main_guard_runs_once_and_ends(tmp_path):
    script = tmp_path / "sweep.py"
    script.write_text(
        "from qddlab.workers import Workers\n"
        "print('started')\n"
        "print(Workers(1).submit(print, 'aside').result())\n"
    )
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout) == (0, "started\nNone\n")


def test_a_python_that_prints_as_it_starts(tmp_path, monkeypatch, capfd):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to the cluster', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Workers(1) as workers:
        assert workers.submit(divmod, 7, 2).result() == (3, 1)
    assert capfd.readouterr() == ("", "Welcome to the cluster\n")


def test_errors_come_back_and_a_lost_worker_is_replaced():
    with Workers(1) as workers:
        first = workers.submit(os.getpid).result()
        with pytest.raises(qddlab.InputError, match="an order is -1"):
            workers.submit(qddlab.udd, -1).result()
        assert workers.submit(os.getpid).result() == first != os.getpid()
        with pytest.raises(WorkerLost):
            workers.submit(os._exit, 1).result()
        assert workers.submit(os.getpid).result() != first
    with pytest.raises(WorkerLost):
        workers.submit(os.getpid)
