"""The order of each error on a generic bath, from the sequence alone, with no rounding.

The τ^k term of the propagator is a sum over words of k bath operators. Give the operator B_α at
position k of a word its own random element of a prime field: different words then stay different,
and H at position k becomes a random system matrix M_k. With V_k the τ^k term, a wait t does

    V_k ← Σ_j t^(k−j) / (k−j)! · M_k ⋯ M_(j+1) V_j.

In terms of u_k = P_k⁻¹ V_k, where P_k = M_k ⋯ M_1, that is a convolution with the series of exp(t),
and a pulse σ does u_k ← P_k⁻¹ σ P_k u_k. The order of E_μ is the first k with a σ^μ part in V_k.
A non-zero residue is proof; a zero is false with a chance near k / p, so two primes must agree.
"""

import random
from collections.abc import Callable, Mapping

import numpy as np

from qddlab.arithmetic import modular
from qddlab.errors import InputError, require
from qddlab.exact.fields import PRIMES, fields_for
from qddlab.primitives import pauli
from qddlab.primitives.lengths import Length
from qddlab.primitives.pulses import pauli_index, rotation_of
from qddlab.sequences.sequence import Sequence

_CACHED_WAITS_BYTES = 64 * 2**20


def exact_orders(
    sequence: Sequence, *, progress: Callable[[float], object] | None = None
) -> dict[str, int]:
    """The power of τ with which each error starts, for ideal pulses.

    `progress` is called now and then with the share of the current pass that is done.

    >>> import qddlab
    >>> exact_orders(qddlab.qdd(3, 4))
    {'x': 4, 'y': 4, 'z': 5}
    """
    require("the sequence", sequence, Sequence, "qddlab.qdd(3, 4)")
    # Only a first guess of how deep to look.
    depth = sequence.highest_uhrig_order + 4
    while True:
        present = _non_zero_terms(sequence, depth, progress)[:, 1:]
        if present.any(axis=0).all():
            return dict(
                zip(pauli.axes(sequence.qubits), present.argmax(axis=0).tolist(), strict=True)
            )
        if depth == modular.LONGEST_SUM:
            raise InputError(f"{sequence.name} has an order above {depth - 1}, which is the limit")
        depth = min(2 * depth, modular.LONGEST_SUM)


def with_distance(orders: Mapping[str, int]) -> dict[str, int]:
    """The orders of the errors, and that of D, which follows the largest error."""
    return {**orders, "D": min(orders.values())}


def _non_zero_terms(
    sequence: Sequence, depth: int, progress: Callable[[float], object] | None
) -> np.ndarray:
    """Whether the τ^k term has a σ^μ part, for k below `depth`: shape (k, μ)."""
    expansion = _Expansion(sequence, depth)
    rows = sequence.flat()
    for done, (length, pulse) in enumerate(rows):
        if length:
            expansion.wait(length)
        if pulse:
            expansion.pulse(pulse)
        if progress and done % 1000 == 999:
            progress(done / len(rows))
    return expansion.channels().max(axis=0) > 0


class _Expansion:
    """The u_k of the module's docstring, as an array (prime, k, row, column)."""

    def __init__(self, sequence: Sequence, depth: int) -> None:
        generator = random.Random(sequence.key)
        self._qubits, self._depth, size = sequence.qubits, depth, 2**sequence.qubits
        self._is_pauli = sequence.is_pauli
        self._fields = fields_for(sequence, generator, with_angles=not sequence.is_pauli)
        primes = [field.prime for field in self._fields]
        self._modulus = np.array(primes, np.uint64).reshape(-1, 1, 1, 1)
        pairs = [
            [modular.invertible_matrix(size, p, generator) for _ in range(depth)] for p in primes
        ]
        frames = np.array(pairs, np.uint64).reshape(PRIMES, depth, 2, size, size)
        self._frames, self._inverses = frames[:, :, 0], frames[:, :, 1]
        self._reciprocals = [[pow(k, -1, prime) for k in range(1, depth)] for prime in primes]
        self._state = np.zeros_like(self._frames)
        self._state[:, 0] = self._inverses[:, 0]
        self._waits: dict[Length, np.ndarray] = {}
        self._pulses: dict[str, np.ndarray] = {}

    def wait(self, length: Length) -> None:
        if (convolution := self._waits.get(length)) is None:
            # Row k of the Toeplitz matrix is a window on the reversed series, padded with zeros.
            padded = np.zeros((PRIMES, 2 * self._depth - 1), np.uint64)
            padded[:, self._depth - 1 :: -1] = [self._series(length, i) for i in range(PRIMES)]
            convolution = np.lib.stride_tricks.sliding_window_view(padded, self._depth, 1)[:, ::-1]
            if len(self._waits) * padded.nbytes < _CACHED_WAITS_BYTES:
                self._waits[length] = convolution
        flat = self._state.reshape(PRIMES, self._depth, -1)
        self._state = (convolution @ flat).reshape(self._state.shape) % self._modulus

    def pulse(self, pulse: str) -> None:
        if pulse not in self._pulses:
            if self._is_pauli:
                matrix = self._sigma(pauli_index(pulse))
            else:
                matrix = np.array([[field.pulse(rotation_of(pulse))] for field in self._fields])
            turned = matrix @ self._frames % self._modulus
            self._pulses[pulse] = self._inverses @ turned % self._modulus
        self._state = self._pulses[pulse] @ self._state % self._modulus

    def channels(self) -> np.ndarray:
        """The σ^μ part of P†V_k, up to a factor: shape (prime, k, μ). V_0 is P."""
        terms = self._frames @ self._state % self._modulus
        undo = [[field.inverse(own[0])] for field, own in zip(self._fields, terms, strict=True)]
        terms = np.array(undo) @ terms % self._modulus
        parts = [(self._sigma(i) * terms).sum(axis=(2, 3)) for i in range(4**self._qubits)]
        return np.stack(parts, axis=-1) % self._modulus[..., 0]

    def _sigma(self, index: int) -> np.ndarray:
        signs = pauli.real_matrix(index, self._qubits).astype(np.int64)
        return (signs % self._modulus.astype(np.int64)).astype(np.uint64)

    def _series(self, length: Length, field: int) -> list[int]:
        prime, time, terms = self._fields[field].prime, self._fields[field].length(length), [1]
        for reciprocal in self._reciprocals[field]:
            terms.append(terms[-1] * time * reciprocal % prime)
        return terms
