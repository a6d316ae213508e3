"""Complex matrices in multi-precision fixed point, in a form that BLAS multiplies exactly.

With R = 2**width, a real number is  f[0] + f[1]/R + ... + f[m]/R**m.  Every limb f[k] is a double.
All but the last are multiples of 1/R, and all but the first lie within ±1/2. The last, the tail,
keeps a full mantissa, so a number of one limb is a plain double.

The invariant: a product of two limbs is a multiple of 1/R**2 of size at most 1, and `Precision.of`
picks the width so that a sum of as many such products as any routine here forms stays below
2**53 / R**2. So every such sum is exact, in whatever order BLAS adds. Only the tails round.

Each matrix carries a bound on the Frobenius norm of its error. The bounds assume operands of
spectral norm at most 1, as unitary matrices have.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

MANTISSA_BITS = 53
# Digits beyond the tail that still reach its mantissa, at the narrowest width.
TAIL_DIGITS = 4


@dataclass(frozen=True, order=True)
class Precision:
    """A number format: how many limbs, and how many bits in each but the tail."""

    limbs: int
    width: int

    @staticmethod
    def of(bits: float, dimension: int) -> "Precision":
        """The cheapest format of at least `bits` bits for matrices of this dimension."""
        # The second entry leaves room for the terms of a Taylor series, whose real weights
        # make products a quarter the size of a complex matrix product's.
        terms = max(dimension, bits / 24 + 10)
        for width in range(22, 0, -1):
            precision = Precision(1, width).with_bits(bits)
            if terms <= precision.max_terms:
                return precision
        raise OverflowError(f"no exact format has {bits} bits at dimension {dimension}")

    def with_bits(self, bits: float) -> "Precision":
        """The format of this width with at least `bits` bits."""
        return Precision(1 + max(0, math.ceil((bits - MANTISSA_BITS) / self.width)), self.width)

    @property
    def bits(self) -> int:
        """An ulp, the unit of every error bound, is 2**-bits."""
        return MANTISSA_BITS + self.width * (self.limbs - 1)

    @property
    def max_terms(self) -> int:
        """The longest inner product whose sums are exact. The 2 allows for large first limbs."""
        return 2 ** (MANTISSA_BITS - 2 * self.width) // (self.limbs + 2)

    def product_error(self, dimension: int) -> float:
        """Bound, in ulps, on the rounding of one matrix product."""
        if self.limbs == 1:
            return 4.0 * dimension * (dimension + 4)
        # An entry's tail is a floating sum of this many terms, each of size at most 1.
        terms = dimension * (self.limbs + 1)
        return 2.0 * terms**2 * dimension


@dataclass(frozen=True, slots=True)
class Matrix:
    """`limbs` has shape (2, limbs, n, n), real part first; `error` is in ulps."""

    limbs: Floats
    error: float

    @property
    def dimension(self) -> int:
        return self.limbs.shape[-1]

    def adjoint(self) -> "Matrix":
        limbs = self.limbs.swapaxes(-1, -2).copy()
        limbs[1] *= -1
        return Matrix(limbs, self.error)

    def times_minus_i(self) -> "Matrix":
        return Matrix(np.stack([self.limbs[1], -self.limbs[0]]), self.error)

    def rearranged(self, order: NDArray[np.intp] | None, signs: Floats | None) -> "Matrix":
        """The entries, row by row, taken in `order` and multiplied by `signs`."""
        flat = self.limbs.reshape(2, -1, self.dimension**2)
        if order is not None:
            flat = flat.take(order, axis=-1, mode="wrap")
        if signs is not None:
            flat = flat * signs
        return Matrix(flat.reshape(self.limbs.shape), self.error)

    def truncated(self, precision: Precision) -> "Matrix":
        """The same matrix in a format of the same width and no more limbs."""
        count, kept = self.limbs.shape[1], precision.limbs
        if count == kept:
            return self
        limbs = self.limbs[:, :kept].copy()
        rest = self.limbs[:, kept - 1 :].reshape(2, count - kept + 1, -1)
        tail = tail_weights(count - kept + 1, precision.width)[0] @ rest
        limbs[:, -1] = tail.reshape(limbs[:, -1].shape)
        error = math.ldexp(self.error, -precision.width * (count - kept))
        return Matrix(limbs, error + 2 * TAIL_DIGITS * self.dimension)


@cache
def tail_weights(count: int, width: int) -> Floats:
    """Row k folds limbs k, k + 1, ... of a number into one double."""
    return sum(
        (np.eye(count, k=shift) * 2.0 ** (-width * shift) for shift in range(1, TAIL_DIGITS + 1)),
        start=np.eye(count),
    )


def carry(limbs: Floats, width: int, inexact: Floats | None = None) -> None:
    """Bring `limbs`, whose first axis counts limbs, within ±1/2, in place.

    `inexact` is added to the tail, after the carry has made room for its low bits.
    """
    rows = list(limbs)
    excess = np.empty(rows[0].shape)
    for k in range(len(rows) - 1, 0, -1):
        np.rint(rows[k] if inexact is None else np.add(rows[k], inexact, out=excess), out=excess)
        rows[k] -= excess
        if inexact is not None:
            rows[k] += inexact
            inexact = None
        excess *= 2.0**-width
        rows[k - 1] += excess
    if inexact is not None:
        rows[0] += inexact


def identity(dimension: int, precision: Precision) -> Matrix:
    limbs = np.zeros((2, precision.limbs, dimension, dimension))
    np.fill_diagonal(limbs[0, 0], 1)
    return Matrix(limbs, 0.0)


def exact_sum(terms: Sequence[Complexes], precision: Precision) -> Matrix:
    """The sum of matrices of doubles, with no rounding above the tail."""
    radix, stack = 2.0**precision.width, np.asarray(terms)
    rest = np.stack([stack.real, stack.imag], axis=1)
    limbs, used = np.zeros((precision.limbs, *rest.shape[1:])), 0
    while used < precision.limbs - 1 and rest.any():
        rest *= radix
        digits = np.rint(rest)
        rest -= digits
        limbs[used] = digits.sum(axis=0) / radix
        used += 1
    limbs[used] = rest.sum(axis=0)
    carry(limbs[: used + 1], precision.width)
    dimension = limbs.shape[-1]
    # Plain doubles round in proportion to the entries, whose Frobenius norm is at most √n.
    size = math.sqrt(dimension) if precision.limbs == 1 else dimension
    return Matrix(np.ascontiguousarray(limbs.swapaxes(0, 1)), (len(terms) - 1) * len(terms) * size)


def to_doubles(limbs: Floats, width: int) -> tuple[Complexes, NDArray[np.int64]]:
    """Carried limbs of shape (limbs, batch, 2, n, n) as `doubles * 2**exponents`.

    Each matrix gets its own exponent, so that none underflows.
    """
    count, batch = limbs.shape[:2]
    lead = limbs.reshape(count, batch, -1).any(axis=-1).argmax(axis=0)
    window = lead + np.arange(min(TAIL_DIGITS + 1, count))[:, None]
    digits = limbs[np.minimum(window, count - 1), np.arange(batch)]
    digits[window >= count] = 0
    total = digits[-1]
    for digit in digits[-2::-1]:
        total *= 2.0**-width
        total += digit
    _, exponents = np.frexp(np.abs(total).max(axis=(1, 2, 3)))
    total = np.ldexp(total, -exponents[:, None, None, None])
    return total[:, 0] + 1j * total[:, 1], exponents - width * lead
