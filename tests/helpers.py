"""What the tests of the physics share."""

from pathlib import Path

import numpy as np

import literal
import qddlab
from qddlab.engine.curves import distances
from qddlab.engine.experiment import Experiment
from qddlab.primitives import pauli

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def small_bath(seed=0, **options):
    """A generic bath of two spins with J = 1, so that τ = 10**log10_Jtau."""
    return qddlab.Bath.random(
        seed, **{"J": 1, "beta": 0.7, "qubits": 2, "per_pair": True} | options
    )


def engine(sequence, bath, point, **options):
    return qddlab.error_curve(sequence, bath, [point], **options).iloc[0, 1:].to_numpy()


def distance(sequence, bath, point, pulses):
    return distances(sequence, Experiment((bath,), pulses, "frobenius"), point)[0]


def check(rows, bath, point, **options):
    """The literal product's answer at this log10 Jτ."""
    operators = {pauli.label(i, bath.system_qubits): op for i, op in bath.operators.items()}
    return literal.errors(rows, operators, 10.0**point / bath.J, **options)


def hamiltonian(bath):
    qubits = bath.system_qubits
    return sum(np.kron(pauli.matrix(index, qubits), op) for index, op in bath.operators.items())


def assert_digits(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(
        np.array(actual, float), np.array(expected, float), rtol=0, atol=tolerance
    )


def rows_of(intervals, pulses):
    """Rows for the literal check; `pulses` has a word for each interval, with + between pulses."""
    words = [word.split("+") if word != "." else [] for word in pulses.split()]
    return list(zip(intervals, words, strict=True))


def stored_noise(row):
    """The noise of a row of noise_values.csv."""
    kind, _, arguments = row.spectrum_z.rstrip(")").partition("(")
    return qddlab.Noise(z=getattr(qddlab.Spectrum, kind)(*map(float, arguments.split(","))))
