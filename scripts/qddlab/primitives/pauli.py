"""Pauli strings as integers: two bits a qubit (I, X, Y, Z = 0 … 3), the first qubit highest.

Up to a phase, the product of two strings is their exclusive or.
"""

from functools import cache, reduce

import numpy as np

from qddlab.arithmetic.limbs import Complexes, Floats, Matrix

LETTERS = "IXYZ"
SIGMA = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def index(string: str) -> int:
    """
    >>> index("XZ"), index("X") ^ index("Y") == index("Z")
    (7, True)
    """
    return reduce(lambda total, letter: 4 * total + LETTERS.index(letter), string.upper(), 0)


def label(pauli: int, qubits: int) -> str:
    return "".join(LETTERS[pauli >> 2 * shift & 3] for shift in reversed(range(qubits)))


def axes(qubits: int) -> list[str]:
    """Names of the error channels: x, y, z for one qubit; ix, iy, … zz for two."""
    return [label(pauli, qubits).lower() for pauli in range(1, 4**qubits)]


@cache
def matrix(pauli: int, qubits: int) -> Complexes:
    return reduce(np.kron, [SIGMA[LETTERS.index(letter)] for letter in label(pauli, qubits)])


@cache
def real_matrix(pauli: int, qubits: int) -> Floats:
    """The string's matrix times the phase that makes it real."""
    return matrix(pauli, qubits).real + matrix(pauli, qubits).imag


def generated_group(paulis: list[int]) -> set[int]:
    """All products of the given strings."""
    group = {0}
    for pauli in paulis:
        group |= {member ^ pauli for member in group}
    return group


def conjugate(operator: Matrix, pauli: int, qubits: int) -> Matrix:
    """σ U σ, for an operator U on system and bath."""
    if pauli == 0:
        return operator
    shape, flips, signs = _conjugation(pauli, qubits, operator.dimension)
    flipped = operator.limbs.reshape(shape)[flips]
    limbs = flipped.copy() if signs is None else np.multiply(flipped, signs, order="C")
    return Matrix(limbs.reshape(operator.limbs.shape), operator.error)


@cache
def _conjugation(pauli: int, qubits: int, n: int) -> tuple[tuple, tuple, Floats | None]:
    """A shape with an axis for each qubit, the slices that flip some of them, and the signs."""
    side = (*[2] * qubits, n >> qubits)
    flips = [slice(None, None, -1 if letter in "XY" else 1) for letter in label(pauli, qubits)]
    sign = np.kron(real_matrix(pauli, qubits), np.eye(n >> qubits)).sum(axis=1)
    signs = np.outer(sign, sign).reshape(*side, *side)
    every = slice(None)
    return (-1, *side, *side), (every, *flips, every, *flips), signs if signs.min() < 0 else None
