"""`protect` beside Qiskit's passes, in an independent simulation; `error_budget`; and speed.

python tests/benchmarks/circuits.py [fidelity budget speed]
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import sys
import timeit
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean

sys.path.append(str(Path(__file__).parents[1]))

import numpy as np
import pandas as pd
from qiskit import transpile
from qiskit.circuit.library import quantum_volume

import qddlab
from plain_circuit import infidelity, zz_rates
from sample_circuits import (
    CIRCUITS,
    RIVALS,
    backend,
    ghz,
    layers,
    memory,
    padded,
    qft,
    transpiled,
    trotter,
)

DEVICES = ("FakeSherbrooke", "FakeBoston")


def pulses(circuit):
    return circuit.count_ops().get("x", 0)


def compared(name, circuit, flip_error=0.005, spread=0.0, compensate=True):
    """With `spread`, each true ZZ rate is that share above or below the snapshot's."""
    target, signs = backend(name).target, np.random.default_rng(1)
    rates = sorted(zz_rates(backend(name)).items())
    zz = {edge: rate * (1 + spread * signs.choice([-1, 1])) for edge, rate in rates}
    device = qddlab.Device.from_backend(backend(name), "5kHz", flip_error)
    ways = {way: padded(circuit, target, way) for way in RIVALS}
    ways["protect"] = qddlab.protect(circuit, device, compensate=compensate)
    row = {
        way: infidelity(own, ways["no pulses"], target, zz, flip_error=flip_error)
        for way, own in ways.items()
    }
    gain = min(row[way] for way in RIVALS) / row["protect"]
    return row | {"pulses": pulses(ways["protect"]) - pulses(circuit), "gain": gain}


def fidelity():
    circuits = {
        (n, c): transpiled(make(), n) for n, (c, make) in product(DEVICES, CIRCUITS.items())
    }
    for options in ({}, {"spread": 0.2}, {"flip_error": 0}, {"compensate": False}):
        table = pd.DataFrame({key: compared(key[0], c, **options) for key, c in circuits.items()}).T
        print(options, table.to_string(float_format="{:.2g}".format), sep="\n")
        print(f"gain: {geometric_mean(table['gain']):.2f}, and at least {table['gain'].min():.2f}")


def budget():
    """On other circuits too, and on a device more; each padded in three ways."""
    makers = [*CIRCUITS.values(), lambda: ghz(5), lambda: qft(4, 1), lambda: memory(4, 1)]
    makers += [
        lambda: quantum_volume(4, 4, seed=1),
        lambda: layers(7, 3, 1),
        lambda: layers(5, 8, 2),
    ]
    makers += [trotter, lambda: trotter(4, 4, 0.6)]
    rows = []
    for name, (number, make) in product((*DEVICES, "FakeKyiv"), enumerate(makers)):
        circuit, target = transpiled(make(), name), backend(name).target
        device = qddlab.Device.from_backend(backend(name), zz=(zz := zz_rates(backend(name))))
        ways = {
            way: padded(circuit, target, way) for way in ("no pulses", "X, -X", "context-aware")
        }
        for way, own in (ways | {"protect": qddlab.protect(circuit, device)}).items():
            if (true := infidelity(own, ways["no pulses"], target, zz)) < 0.1:
                rows.append(
                    (name, number, way, true, qddlab.error_budget(own, device).error.sum() / true)
                )
    table = pd.DataFrame(rows, columns=["device", "circuit", "way", "infidelity", "ratio"])
    is_near = table["ratio"].between(1 / 3, 3)
    print(f"{is_near.sum()} of {len(table)} budgets are within a factor of 3; the others:")
    print(table[~is_near].to_string(), f"median ratio {table['ratio'].median():.2f}", sep="\n")


def seconds(function, *arguments):
    return min(timeit.repeat(partial(function, *arguments), number=1, repeat=2))


def speed():
    chip = backend(name := "FakeSherbrooke")
    device, edges = qddlab.Device.from_backend(chip), list(chip.coupling_map.get_edges())
    circuits = {"QFT, 20": transpiled(qft(20), name)}
    for depth in (5, 50):
        own = layers(127, depth, 0, edges)
        circuits[f"127 qubits, {depth} layers"] = transpile(
            own, chip, initial_layout=range(127), optimization_level=1
        )
    for label, circuit in circuits.items():
        theirs = seconds(padded, circuit, chip.target, "context-aware")
        ours = seconds(qddlab.protect, circuit, device)
        print(f"{label}: {ours:.2f} s, {ours / theirs:.2f} times Qiskit's {theirs:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {part.__name__: part for part in (fidelity, budget, speed)}
    for word in sys.argv[1:] or parts:
        parts[word]()
