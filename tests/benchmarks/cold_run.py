"""The cold default run, figures included, beside 5,000 empty in-process jobs, on two cores.

python tests/benchmarks/cold_run.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from qddlab.pipeline.config.template import copy_template

EMPTY_JOBS = """
rule all:
    input: expand("out/{i}", i=range(5000))

rule empty:
    output: "out/{i}"
    run: open(output[0], "w").close()
"""


def seconds(snakefile=None, *options):
    with tempfile.TemporaryDirectory() as folder:
        copy_template(Path(folder))
        if snakefile:
            Path(folder, "Snakefile").write_text(snakefile)
        command = [sys.executable, "-m", "snakemake", "--cores", "2", *options]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    own = seconds()
    print(f"the default run: {own:.0f} s")
    # qddlab has the scheduler weigh 32 jobs at a time, so the empty jobs get that too.
    empty = seconds(EMPTY_JOBS, "--scheduler-subsample", "32")
    print(f"empty jobs, scheduled in the same way: {empty:.0f} s, ratio {own / empty:.2f}")
