"""The optional compiled kernels. Where none was built or none fits, NumPy and BLAS serve.

All give the same digits. The environment variable QDDLAB_KERNEL names the best that may be used.
"""

import ctypes
import hashlib
import math
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from qddlab.arithmetic.limbs import Floats, Matrix, Precision
from qddlab.errors import InputError

# From the slowest up: each kernel's bit in `instruction_sets` of vector.c.
_NEEDS = {"blas": 0, "plain": 0, "avx2": 1, "avx512": 2, "ifma": 4}
# The dimension must be a multiple of this.
BLOCK = 16
_CACHE_LINE = 8


def available() -> list[str]:
    """The kernels that were built and that this processor can run, from the slowest up."""
    return list(_usable("ifma"))


def in_use() -> str:
    """The best kernel that is available and that QDDLAB_KERNEL allows."""
    return list(_usable(os.environ.get("QDDLAB_KERNEL", "").lower() or "ifma"))[-1]


def library(name: str) -> ctypes.CDLL | None:
    """The best build of `ifma.c` or of `vector.c` that may be used."""
    return _best(name, os.environ.get("QDDLAB_KERNEL", ""))


@cache
def _best(name: str, setting: str) -> ctypes.CDLL | None:
    usable = _usable(setting.lower() or "ifma")
    if name == "ifma":
        return usable.get("ifma")
    return next(own for kernel, own in reversed(usable.items()) if kernel != "ifma")


def _usable(best: str) -> dict[str, ctypes.CDLL | None]:
    names = list(_NEEDS)
    if best not in (*names, "compiled"):
        raise InputError(f"QDDLAB_KERNEL is {best!r}; unset it, or choose from {', '.join(names)}")
    plain = _load("plain")
    present = plain.instruction_sets() if plain else 0
    allowed = names[1 : names.index(best) + 1] if best in names else names[1:]
    loaded = {name: _load(name) for name in allowed if _NEEDS[name] & present == _NEEDS[name]}
    return {"blas": None} | {name: own for name, own in loaded.items() if own}


@cache
def _load(kernel: str) -> ctypes.CDLL | None:
    source = Path(__file__).with_name("ifma.c" if kernel == "ifma" else "vector.c")
    # The name holds the source's digest, so that a stale build is never loaded.
    name = f"{kernel}-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}.so"
    try:
        return ctypes.CDLL(str(source.with_name(name)))
    except OSError:
        return None


def vector_kernel(precision: Precision, dimension: int) -> ctypes.CDLL | None:
    return library("vector") if precision.limbs > 1 and dimension % BLOCK == 0 else None


def multiply(
    kernel: ctypes.CDLL, pairs: Sequence[tuple[Matrix, Matrix]], precision: Precision
) -> Floats:
    n, limbs = pairs[0][0].dimension, precision.limbs
    arrays = operands(pairs, limbs)
    out, work = aligned(len(pairs), 2, limbs, n, n), aligned(limbs * n * (n + 6 * BLOCK))
    call(kernel.multiply, limbs, precision.width, n, len(pairs), arrays, out, work)
    return out


class VectorBasis:
    """The kernel's side of `combination.Basis`."""

    def __init__(
        self, kernel: ctypes.CDLL, matrices: Sequence[Matrix], precision: Precision
    ) -> None:
        self._kernel, self._precision, self._n = kernel, precision, matrices[0].dimension
        self._arrays = [np.ascontiguousarray(matrix.limbs) for matrix in matrices]
        self._counts = np.array([array.shape[1] for array in self._arrays], np.int64)

    def combine(self, digits: Floats, tails: Floats) -> Floats:
        """The weights have the shape (rows, terms, digits)."""
        (rows, terms, _), limbs, n = digits.shape, self._precision.limbs, self._n
        group = self._kernel.tile_rows()
        padded = np.zeros((2, -(-rows // group) * group, terms, limbs))
        padded[0, :rows], padded[1, :rows] = digits[..., :limbs], tails[..., :limbs]
        weights = padded.reshape(2, -1, group, terms * limbs).swapaxes(2, 3).copy()
        out, work = aligned(rows, 2, limbs, n, n), aligned(int(self._counts.sum()) * BLOCK)
        sizes = limbs, self._precision.width, n * n, terms, rows
        call(self._kernel.combine, *sizes, self._arrays, self._counts, *weights, out, work)
        return out


def operands(pairs: Sequence[tuple[Matrix, Matrix]], limbs: int) -> list[Floats]:
    arrays = [np.ascontiguousarray(matrix.limbs) for pair in pairs for matrix in pair]
    n = pairs[0][0].dimension
    if (shapes := {array.shape for array in arrays}) != {(2, limbs, n, n)}:
        raise ValueError(f"operands of shapes {shapes} are in different formats")
    return arrays


def call(function: "ctypes._NamedFuncPointer", *arguments: object) -> None:
    """Integers go as 64 bits, an array as its address, and a list of arrays as one of addresses."""
    function(*map(_for_c, arguments))


def _for_c(argument: object) -> object:
    if isinstance(argument, int):
        return ctypes.c_int64(argument)
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(_address(argument))
    if isinstance(argument, list):
        return (ctypes.c_void_p * len(argument))(*map(_address, argument))
    return argument


def _address(array: np.ndarray) -> int:
    """Like `array.ctypes.data`, in a third of the time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line."""
    count = math.prod(shape)
    room = np.empty(count + _CACHE_LINE)
    start = -_address(room) // 8 % _CACHE_LINE
    return room[start : start + count].reshape(shape)
