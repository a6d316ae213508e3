"""Speed and memory on one core, each beside its baseline in the same run.

python tests/benchmarks/speed.py [cells paper extended scaling kernel baths]
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import product
from unittest import mock

import numpy as np

import qddlab
from baseline import baseline_point
from qddlab.arithmetic import kernels
from qddlab.arithmetic.limbs import Matrix, Precision
from qddlab.arithmetic.products import multiply
from qddlab.pipeline.cache.simulator import Simulator
from qddlab.pipeline.running.plan import Plan
from qddlab.pipeline.studies.registry import Config
from qddlab.workers import Workers

GRID = range(-9, 3)
KERNELS = [name for name in reversed(kernels.available()) if name != "plain"]


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


@contextmanager
def kernel_named(name):
    with mock.patch.dict(os.environ, QDDLAB_KERNEL=name):
        yield


def baseline_seconds(n1, n2):
    bath = qddlab.Bath.random(0)
    curve = qddlab.error_curve(qddlab.qdd(n1, n2), bath, GRID).to_numpy().tolist()
    start = time.perf_counter()
    values = [baseline_point(n1, n2, bath, row[0], min(row[1:4])) for row in curve]
    elapsed = time.perf_counter() - start
    # Only at the smallest τ: at larger ones its balls can grow past the bits that it is given.
    np.testing.assert_allclose(values[0], curve[0][1:4], rtol=0, atol=1e-8)
    return elapsed


def curve_seconds(n1, n2, qubits=4, repeats=5):
    def curve():
        qddlab.error_curve(qddlab.qdd(n1, n2), bath, GRID)

    bath = qddlab.Bath.random(0, qubits=qubits)
    return statistics.median(seconds(curve) for _ in range(repeats))


def _simulate_jobs(study, kernel, values):
    """What the workflow's jobs do: make the baths, simulate the rows, write the files."""
    with kernel_named(kernel), tempfile.TemporaryDirectory() as results:
        plan = Plan(Config.model_validate({"results": results, **values}))
        rows = defaultdict(list)
        for file in (file for files in plan.curve_files(study) for file in files):
            rows[file.task.group, file.seeds].append(file)
        jobs = [file for row in rows.values() for file in row]
        simulator = Simulator(Workers(), jobs)
        elapsed = sum(seconds(simulator.run, file) for file in jobs)
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_a_new_process(function, *arguments):
    """One that has cached nothing."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def simulate_jobs(study="paper", kernel=KERNELS[0], **values):
    """Seconds and peak MB."""
    return in_a_new_process(_simulate_jobs, study, kernel, values)


def cells():
    for cell in ((2, 3), (5, 6), (10, 10)):
        baseline = baseline_seconds(*cell)
        for name in KERNELS:
            with kernel_named(name):
                own = curve_seconds(*cell)
            print(
                f"{cell} alone, {name}: {own:.3f} s to {baseline:.2f} s, {baseline / own:.0f} times"
            )


def _sweep(order):
    cells = [qddlab.qdd(*cell) for cell in product(range(1, order + 1), repeat=2)]
    return seconds(qddlab.error_curves, cells, qddlab.Bath.random(0), GRID)


def _grid(study, order, inner, outer, names):
    sample = list(product(inner, outer))
    baseline = order**2 * statistics.mean(baseline_seconds(*cell) for cell in sample)
    print(f"{study}: baseline {baseline:.0f} s, scaled from N1 in {inner} and N2 in {outer}")
    for name in names:
        own, memory = simulate_jobs(study, kernel=name, bath={"seeds": 1}, extended={"seeds": 1})
        print(f"{study}, {name}: {own:.2f} s, {baseline / own:.0f} times, peak {memory:.0f} MB")
    return baseline


def paper():
    baseline = _grid("paper", 10, (2, 5, 6, 9), (2, 5, 6, 9), KERNELS)
    own = in_a_new_process(_sweep, 10)
    print(f"paper, by error_curves: {own:.2f} s, {baseline / own:.0f} times")


def extended():
    _grid("extended", 24, (4, 13, 20), (5, 12, 21), KERNELS[:1])


def scaling():
    one = {"seeds": 1}
    base, memory = simulate_jobs(bath=one)
    print(f"the paper's cells, 12 points, 1 seed: {base:.2f} s, peak {memory:.0f} MB")
    fine = {"log10_Jtau": np.linspace(-9, 2, 120).tolist()}
    for name, values in (
        ("120 points", {"bath": one, "grid": fine}),
        ("10 seeds", {"bath": {"seeds": 10}}),
    ):
        own, memory = simulate_jobs(**values)
        print(f"{name}: {own / base:.1f} times the time, peak {memory:.0f} MB")


def kernel():
    square = np.random.default_rng(0).random((2000, 2000))
    peak = 2 * 2000**3 / min(seconds(np.matmul, square, square) for _ in range(8))
    print(f"BLAS peak (dgemm, n = 2000): {peak / 1e9:.0f} GFLOPS")
    for bits, name in product((126, 400, 880), KERNELS):
        precision = Precision.of(bits, 32)
        shape = (24, 2, precision.limbs, 32, 32)
        matrices = [Matrix(limbs, 0) for limbs in np.random.default_rng(0).random(shape) / 64]
        pairs = list(zip(matrices[::2], matrices[1::2], strict=True))
        with kernel_named(name):
            own = min(seconds(multiply, pairs, precision) for _ in range(30)) / len(pairs)
        flops = 3 * 32**3 * precision.limbs * (precision.limbs + 1)
        print(f"{bits} bits, {name}: {own * 1e3:.2f} ms, {flops / own / peak:.0%} of peak")


def baths():
    reference = curve_seconds(5, 6)
    for qubits in range(2, 7):
        own = reference if qubits == 4 else curve_seconds(5, 6, qubits, repeats=3)
        _, memory = simulate_jobs(bath={"seeds": 1, "qubits": qubits}, grid={"N1": 5, "N2": 6})
        print(f"{qubits} spins: {own:.3f} s, ratio {own / reference:.2f}, peak {memory:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cells, paper, extended, scaling, kernel, baths)}
    for name in sys.argv[1:] or parts:
        parts[name]()
