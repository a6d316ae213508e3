"""The optional compiled kernel, `ifma.c`. Where it is absent or does not fit, BLAS serves."""

import ctypes
import hashlib
import math
import os
from collections.abc import Sequence
from functools import cache, lru_cache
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
    kernel.multiply.argtypes = [Format, count, count, *[pointer] * 3]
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
    return _fewest_words(precision, n, terms, allowed_ulps)


@lru_cache(maxsize=1024)
def _fewest_words(precision: Precision, n: int, terms: int, allowed_ulps: float) -> Format | None:
    words = -(-(precision.width * (precision.limbs - 1) + 8) // _WORD_BITS)
    # A real product drops under 2 words + 4 units a term, and a unit is 16 / 2**(52 words).
    # A complex entry errs by under 4 times that; half of the allowance is left for the tails.
    while (
        math.ldexp(128 * n * terms * (2 * words + 4), precision.bits - _WORD_BITS * words)
        > allowed_ulps
    ):
        words += 1
    return Format(precision.limbs, precision.width, words) if terms * words <= 4096 else None


def multiply(pairs: Sequence[tuple[Matrix, Matrix]], fmt: Format) -> Floats:
    n = pairs[0][0].dimension
    arrays = [np.ascontiguousarray(matrix.limbs) for pair in pairs for matrix in pair]
    if (shapes := {array.shape for array in arrays}) != {(2, fmt.limbs, n, n)}:
        raise ValueError(f"operands of shapes {shapes} are in different formats")
    out, work = _aligned(len(pairs) * arrays[0].size), _aligned(6 * n * fmt.words * (n + _LANES))
    _loaded().multiply(fmt, n, len(pairs), _pointers(arrays), _address(out), _address(work))
    return out.reshape(-1, 2, fmt.limbs, n, n)


class PackedBasis:
    """The kernel's side of `combination.Basis`."""

    def __init__(self, matrices: Sequence[Matrix], fmt: Format) -> None:
        self._format, self._n, self._terms = fmt, matrices[0].dimension, len(matrices)
        self._words = _aligned(2 * self._n**2 * fmt.words * (self._terms + 1))
        arrays = [np.ascontiguousarray(matrix.limbs) for matrix in matrices]
        counts = np.array([array.shape[1] for array in arrays], np.int64)
        buffers = _pointers(arrays), _address(counts), _address(self._words)
        _loaded().pack_basis(fmt, self._n**2, self._terms, *buffers)

    def combine(self, digits: Floats, tails: Floats) -> Floats:
        fmt, rows, line = self._format, len(digits), (self._terms // _LANES + 1) * _LANES
        weights = np.zeros((rows, fmt.limbs, line))
        weights[:, :, : self._terms] = digits[..., : fmt.limbs].swapaxes(1, 2)
        weights[:, -1, : self._terms] = tails[..., fmt.limbs - 1]
        work = np.zeros((rows + _ROWS) * fmt.words * line)
        out = _aligned(rows * 2 * fmt.limbs * self._n**2).reshape(rows, 2, -1, self._n, self._n)
        buffers = map(_address, (weights, self._words, out, work))
        _loaded().combine(fmt, self._n**2, self._terms, rows, *buffers)
        return out


def _loaded() -> ctypes.CDLL:
    kernel = _load()
    assert kernel is not None, "a Format exists only if the kernel does"
    return kernel


def _address(array: np.ndarray) -> int:
    """Like `array.ctypes.data`, in a third of the time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]


def _pointers(arrays: list[Floats]) -> ctypes.Array:
    return (ctypes.c_void_p * len(arrays))(*map(_address, arrays))


def _aligned(count: int) -> Floats:
    """Room for `count` 8-byte numbers, starting on a cache line."""
    room = np.empty(count + _LANES)
    start = -_address(room) % 64 // 8
    return room[start : start + count]
