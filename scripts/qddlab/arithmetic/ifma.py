"""Matrix products by `ifma.c`, on processors with AVX-512 IFMA."""

import ctypes
import math
from collections.abc import Sequence
from functools import lru_cache

from qddlab.arithmetic import kernels
from qddlab.arithmetic.limbs import Floats, Matrix, Precision

_WORD_BITS, _LANES = 52, 8
# More would overflow the kernel's 64-bit sums.
_MOST_TERMS, _MOST_TERM_WORDS = 256, 4096


class Format(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("limbs", "width", "words")]


def format_for(precision: Precision, n: int) -> Format | None:
    """The fewest words whose error is within a product's bound; None if the kernel cannot serve."""
    if precision.limbs == 1 or n % kernels.BLOCK or n > _MOST_TERMS or not kernels.library("ifma"):
        return None
    return _fewest_words(precision, n)


@lru_cache(maxsize=1024)
def _fewest_words(precision: Precision, n: int) -> Format | None:
    words = -(-(precision.width * (precision.limbs - 1) + 8) // _WORD_BITS)
    # A real product drops under 2 words + 4 units a term, and a unit is 16 / 2**(52 words).
    # A complex entry errs by under 4 times that; half of the allowance is left for the tails.
    while math.ldexp(
        128 * n * n * (2 * words + 4), precision.bits - _WORD_BITS * words
    ) > precision.product_error(n):
        words += 1
    fits = n * words <= _MOST_TERM_WORDS
    return Format(precision.limbs, precision.width, words) if fits else None


def multiply(pairs: Sequence[tuple[Matrix, Matrix]], fmt: Format) -> Floats:
    kernel, n = kernels.library("ifma"), pairs[0][0].dimension
    assert kernel, "a Format exists only if the kernel does"
    out = kernels.aligned(len(pairs), 2, fmt.limbs, n, n)
    work = kernels.aligned(6 * n * fmt.words * (n + _LANES))
    kernels.call(kernel.multiply, fmt, n, len(pairs), kernels.operands(pairs, fmt.limbs), out, work)
    return out
