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
