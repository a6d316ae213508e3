"""Hard questions under classical noise, as whole commands, and how their cost grows.

python tests/benchmarks/noise_commands.py [another checkout's scripts folder, to compare with]

Each time is also given over that of the simplest such command, which is nearly all start-up.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import qddlab

ROOT = Path(__file__).parents[2]
SPECTRA = ROOT / "tests/data/spectra"
SIMPLEST = "decay hahn --noise white:1Hz^2/Hz --durations 1ms"
COMMANDS = [
    f"decay hahn --noise {SPECTRA}/mains_hann.csv --durations 5ms",
    f"decay hahn --noise {SPECTRA}/mains_boxcar.csv --durations 5ms",
    "decay free hahn cpmg:64 XY8-1 XY8-8 XY8-64 --T2-star 1us --T2-echo 300us --width 40ns "
    "--detuning 2MHz --flip-error 1%",
    "decay XY8-64 --noise 100000.csv --durations 1ms",
    f"decay XY8-4 --noise {SPECTRA}/larmor.csv --flip-error 1e-9 --durations 1.15349ms "
    "--relative-se 1%",
    "recommend --noise 'power_law(1e9 Hz^2/Hz,1,1Hz,10MHz)' --width 40ns "
    "--shortest-interval 100ns --storage-time 1ms --cores 2",
]
PATIENCE = 300


def write_periodogram(path, rows):
    hertz = np.arange(1, rows + 1) * 1e6 / rows
    psd = (1e5 / hertz + 5) * np.random.default_rng(0).exponential(size=rows)
    header = "frequency (Hz),psd (Hz^2/Hz)"
    np.savetxt(path, np.c_[hertz, psd], "%.8g", ",", header=header, comments="")


def timed(command, package, folder):
    """Seconds, and a remark if there was no answer."""
    words = [sys.executable, "-m", "qddlab", *shlex.split(command)]
    start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(package)}
    try:
        result = subprocess.run(
            words, env=environment, cwd=folder, capture_output=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return PATIENCE, " and no answer"
    return time.perf_counter() - start, " and a refusal" * bool(result.returncode)


def commands(folder, others):
    simplest = min(timed(SIMPLEST, ROOT / "scripts", folder)[0] for _ in range(3))
    print(f"the simplest command: {simplest:.1f} s")
    for command in COMMANDS:
        seconds, remark = timed(command, ROOT / "scripts", folder)
        print(command.replace(f"{SPECTRA}/", ""))
        print(f"  {seconds:.1f} s{remark}, {seconds / simplest:.1f} times the simplest", flush=True)
        for other in others:
            theirs, remark = timed(command, other, folder)
            print(f"  {other}: {theirs:.1f} s{remark}, {theirs / seconds:.1f} times as long")


def growth(folder):
    def seconds(sequence, spectrum, duration, pulses=None):
        start = time.perf_counter()
        qddlab.decay_curve(sequence, qddlab.Noise(z=spectrum()), duration, pulses)
        return time.perf_counter() - start

    def listed(count):
        return qddlab.Sequence.from_intervals([(1, "X"), *[(2, "X")] * (count - 1), (1, "")])

    def file(rows):
        return lambda: qddlab.Spectrum.load(folder / f"{rows}.csv")

    def pink():
        return qddlab.Spectrum.power_law(1e8, 1, 1e2, 1e7)

    real = qddlab.PulseModel(width=4e-8)
    seconds(listed(100), pink, 1e-4, real)  # the imports
    for name, pair in {
        "rows of a spectrum": [seconds(listed(64), file(n), 1e-3) for n in (10_000, 100_000)],
        "pulses of a list": [seconds(listed(n), pink, n * 1e-6) for n in (1000, 10_000)],
        "real pulses of a list": [seconds(listed(n), pink, n * 1e-6, real) for n in (1000, 10_000)],
    }.items():
        print(f"ten times the {name}: {pair[1]:.2f} s, {pair[1] / pair[0]:.1f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for rows in (10_000, 100_000):
            write_periodogram(Path(name, f"{rows}.csv"), rows)
        growth(Path(name))
        commands(name, sys.argv[1:])
