"""The optional compiled kernel, `ifma.c`. Where it is absent or does not fit, BLAS does its work."""

import ctypes
import hashlib
import math
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from qddlab.arithmetic.limbs import Floats, Matrix, Precision

_WORD_BITS, _LANES, _ROWS, _COLUMNS = 52, 8, 4, 16


class Format(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("limbs", "width", "words")]


@cache
def _load() -> ctypes.CDLL | None:
    source = Path(__file__).with_suffix(".c")
    # The name holds the source's digest, so that a stale build is never loaded.
    name = f"ifma-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}.so"
    try:
        kernel = ctypes.CDLL(str(source.with_name(name)))
    except OSError:
        return None
    count, pointer = ctypes.c_int64, ctypes.c_void_p
    kernel.multiply.argtypes = [Format, count, *[pointer] * 4]
    kernel.pack_basis.argtypes = [Format, count, count, *[pointer] * 3]
    kernel.combine.argtypes = [Format, count, count, count, *[pointer] * 4]
    return kernel if kernel.supported() else None


def library() -> ctypes.CDLL | None:
    """The kernel, if it is built, the processor can run it, and QDDLAB_KERNEL is not `blas`."""
    return None if os.environ.get("QDDLAB_KERNEL", "").lower() == "blas" else _load()


def format_for(precision: Precision, n: int, terms: int, allowed_ulps: float) -> Format | None:
    """The fewest words whose error is within `allowed_ulps`; None if the kernel cannot serve."""
    if precision.limbs == 1 or n % _COLUMNS or terms > 256 or library() is None:
        return None
    words = -(-(precision.width * (precision.limbs - 1) + 8) // _WORD_BITS)
    # A real product drops under 2 words + 4 units a term, and a unit is 16 / 2**(52 words).
    # A complex entry errs by under 4 times that; half of the allowance is left for the tails.
    while math.ldexp(128 * n * terms * (2 * words + 4), precision.bits - _WORD_BITS * words) > allowed_ulps:
        words += 1
    return Format(precision.limbs, precision.width, words) if terms * words <= 4096 else None


def multiply(pairs: Sequence[tuple[Matrix, Matrix]], fmt: Format) -> list[Floats]:
    kernel, n = _loaded(), pairs[0][0].dimension
    work = _aligned(6 * n * fmt.words * (n + _LANES))
    products = []
    for left, right in pairs:
        a, b = np.ascontiguousarray(left.limbs), np.ascontiguousarray(right.limbs)
        if not a.shape == b.shape == (2, fmt.limbs, n, n):
            raise ValueError(f"operands of shapes {a.shape} and {b.shape} are in different formats")
        products.append(_aligned(a.size).reshape(a.shape))
        kernel.multiply(fmt, n, *(array.ctypes.data for array in (a, b, products[-1], work)))
    return products


class PackedBasis:
    """The kernel's side of `combination.Basis`."""

    def __init__(self, matrices: Sequence[Matrix], fmt: Format) -> None:
        self._format, self._n, self._terms = fmt, matrices[0].dimension, len(matrices)
        self._words = _aligned(2 * self._n**2 * fmt.words * (self._terms + 1))
        arrays = [np.ascontiguousarray(matrix.limbs) for matrix in matrices]
        pointers = np.array([array.ctypes.data for array in arrays], np.uintp)
        counts = np.array([array.shape[1] for array in arrays], np.int64)
        buffers = (array.ctypes.data for array in (pointers, counts, self._words))
        _loaded().pack_basis(fmt, self._n**2, self._terms, *buffers)

    def combine(self, digits: Floats, tails: Floats) -> Floats:
        fmt, rows, line = self._format, len(digits), (self._terms // _LANES + 1) * _LANES
        weights = np.zeros((rows, fmt.limbs, line))
        weights[:, :, : self._terms] = digits[..., : fmt.limbs].swapaxes(1, 2)
        weights[:, -1, : self._terms] = tails[..., fmt.limbs - 1]
        work = np.zeros((rows + _ROWS) * fmt.words * line)
        out = _aligned(rows * 2 * fmt.limbs * self._n**2).reshape(rows, 2, -1, self._n, self._n)
        buffers = (array.ctypes.data for array in (weights, self._words, out, work))
        _loaded().combine(fmt, self._n**2, self._terms, rows, *buffers)
        return out


def _loaded() -> ctypes.CDLL:
    kernel = _load()
    assert kernel is not None, "a Format exists only if the kernel does"
    return kernel


def _aligned(count: int) -> Floats:
    """Room for `count` 8-byte numbers, starting on a cache line."""
    room = np.empty(count + _LANES)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + count]
