"""The single-axis errors E_μ and the distance D of a propagator U = Σ_μ σ^μ ⊗ b_μ."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from qddlab.arithmetic.limbs import Complexes, Floats, Matrix, Precision, to_doubles
from qddlab.primitives import pauli

NORMS = ("frobenius", "trace")
_LOG10_2 = math.log10(2)
# Error bounds leave out products of errors, so they hold only below this, in log10.
_USELESS = -3


class Measures(NamedTuple):
    """log10 of each E_μ and of D, and log10 of a bound on the absolute error of each."""

    values: Floats
    bounds: Floats

    @property
    def useful_bits(self) -> float:
        """The bits of the propagator that rounding has left right."""
        return -float(self.bounds[0]) / _LOG10_2

    def drowned(self) -> set[int]:
        """The columns whose value is not clearly above its bound, or whose bound is of no use."""
        pairs = enumerate(zip(self.values.tolist(), self.bounds.tolist(), strict=True))
        return {i for i, (value, bound) in pairs if not (bound < _USELESS and value > bound + 1)}

    def relative_bound(self, column: int) -> float:
        return 10 ** float(self.bounds[column] - self.values[column])


class Traces(NamedTuple):
    """Tr_S(U σ^μ) of some propagators, up to a phase, as `values * 2**exponents`.

    `values` has the shape (propagators, μ, d_B, d_B), and `log10_errors` bounds each one's error.
    """

    values: Complexes
    exponents: np.ndarray
    log10_errors: Floats


def partial_traces(propagators: list[Matrix], qubits: int, precision: Precision) -> Traces:
    batch, count, d_system = len(propagators), precision.limbs, 2**qubits
    n = propagators[0].dimension
    d_bath = n // d_system
    blocks = np.empty((count, batch, d_system, d_system, 2, d_bath, d_bath))
    for index, propagator in enumerate(propagators):
        split = propagator.limbs.reshape(2, count, d_system, d_bath, d_system, d_bath)
        blocks[:, index] = split.transpose(1, 2, 4, 0, 3, 5)
    traces = _trace_signs(qubits) @ blocks.reshape(count, batch, d_system**2, -1)
    doubles, exponents = to_doubles(traces.reshape(count, batch * d_system**2, -1), precision.width)
    parts = doubles.reshape(batch, -1, 2, d_bath, d_bath)
    # A partial trace rounds the tails once more.
    ulps = np.array([propagator.error + n * d_system for propagator in propagators])
    log10_errors = np.log10(ulps) - precision.bits * _LOG10_2
    return Traces(parts[:, :, 0] + 1j * parts[:, :, 1], exponents.reshape(batch, -1), log10_errors)


@cache
def _trace_signs(qubits: int) -> Floats:
    return np.array([pauli.real_matrix(index, qubits).ravel() for index in range(4**qubits)])


def measure(batches: list[Traces], rotations: list[int], qubits: int, norm: str) -> list[Measures]:
    """The measures of σ U for each propagator U and Pauli string σ in `rotations`."""
    traces, exponents, log10_errors = map(np.concatenate, zip(*batches, strict=True))
    d_system = 2**qubits
    n = d_system * traces.shape[-1]
    channels = np.arange(4**qubits) ^ np.array(rotations)[:, None]
    rows = np.arange(len(rotations))[:, None]
    traces, exponents = traces[rows, channels], exponents[rows, channels]

    # E_μ = ‖Tr_S(U σ^μ)‖
    sizes = np.linalg.norm(traces[:, 1:], "fro" if norm == "frobenius" else "nuc", axis=(2, 3))
    errors = _log10(sizes, exponents[:, 1:])
    distances = _log10_distance(traces / d_system, exponents)

    # A partial trace grows a Frobenius norm by at most √d_S.
    gain = math.sqrt(d_system if norm == "frobenius" else n)
    gains = np.array([gain] * (4**qubits - 1) + [2 / math.sqrt(n)])
    bounds = log10_errors[:, None] + np.log10(gains)
    return list(map(Measures, np.column_stack([errors, distances]), bounds))


def _log10_distance(b: Complexes, exponents: np.ndarray) -> Floats:
    """D² = 2 − (2/d_B)‖b_I‖_trace, which cancels badly unless D is large.

    Unitarity gives b_I†b_I = 1 − M with M = Σ_{μ≠I} b_μ†b_μ, so in terms of the eigenvalues of M,
    D² = (2/d_B) Σ m / (1 + √(1 − m)).
    """
    batch, d_bath = b.shape[0], b.shape[-1]
    exponents = np.where(b.any(axis=(2, 3)), exponents, -(2**20))
    top = exponents[:, 1:].max(axis=1)
    errors = b[:, 1:] * np.exp2(exponents[:, 1:] - top[:, None])[..., None, None]
    errors = errors.reshape(batch, -1, d_bath)
    squares = np.linalg.norm(errors, axis=(1, 2)) ** 2 / d_bath
    unit = np.exp2(2.0 * top)
    trace_m = d_bath * squares * unit

    large = trace_m > 0.5
    if (middling := ~large & (trace_m > 1e-17)).any():
        m = np.linalg.eigvalsh(errors[middling].conj().swapaxes(1, 2) @ errors[middling])
        squares[middling] = (2 * m / (1 + np.sqrt(1 - m * unit[middling, None]))).mean(axis=1)
    if large.any():
        singular = np.linalg.svd(b[large, 0], compute_uv=False) * np.exp2(exponents[large, :1])
        squares[large], top[large] = 2 - 2 * singular.mean(axis=1), 0
    return _log10(np.sqrt(squares), top)


def _log10(values: Floats, exponents: np.ndarray) -> Floats:
    mantissas, own = np.frexp(values)
    with np.errstate(divide="ignore"):
        return np.log10(mantissas) + (exponents + own) * _LOG10_2
