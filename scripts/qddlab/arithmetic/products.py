"""Matrix products in the format of `limbs`."""

from collections.abc import Sequence

import numpy as np

from qddlab.arithmetic import ifma, kernels
from qddlab.arithmetic.limbs import Floats, Matrix, Precision, carry, tail_weights

# Operands of one batch of products should stay in a core's level-2 cache.
_BATCH_BYTES = 130_000


def multiply(pairs: Sequence[tuple[Matrix, Matrix]], precision: Precision) -> list[Matrix]:
    """The product `left @ right` of each pair."""
    if not pairs:
        return []
    first = pairs[0][0]
    rounding = precision.product_error(first.dimension)
    if kernel_format := ifma.format_for(precision, first.dimension):
        products = list(ifma.multiply(pairs, kernel_format))
    elif kernel := kernels.vector_kernel(precision, first.dimension):
        products = list(kernels.multiply(kernel, pairs, precision))
    else:
        size = max(1, _BATCH_BYTES // first.limbs.nbytes)
        batches = (pairs[start : start + size] for start in range(0, len(pairs), size))
        method = _of_doubles if precision.limbs == 1 else _by_blas
        products = [limbs for batch in batches for limbs in method(batch, precision)]
    # The factor covers the product of the two errors while either is below 1e-4.
    errors = ((left.error + right.error) * 1.0001 + rounding for left, right in pairs)
    return list(map(Matrix, products, errors))


def _of_doubles(pairs: Sequence[tuple[Matrix, Matrix]], _: Precision) -> Floats:
    n = pairs[0][0].dimension
    parts = np.empty((len(pairs), 2, 2, n, n))
    for (a, b), out in zip(pairs, parts, strict=True):
        np.matmul(a.limbs, b.limbs[:, 0], out=out)
    parts[:, 0, 0] -= parts[:, 1, 1]
    parts[:, 0, 1] += parts[:, 1, 0]
    return parts[:, 0, :, None]


def _by_blas(pairs: Sequence[tuple[Matrix, Matrix]], precision: Precision) -> Floats:
    """Three real products for a complex one, and one BLAS call for each limb of each."""
    batch, count, n = len(pairs), precision.limbs, pairs[0][0].dimension
    radix = 2.0**precision.width
    # With the left limbs side by side in reverse, and the right ones stacked, the sum of
    # left[i] @ right[j] over i + j = k is one product of a suffix with a prefix.
    left = np.empty((3, batch, n, count, n))
    right = np.empty((3, batch, count, n, n))
    for index, (a, b) in enumerate(pairs):
        left[:2, index] = a.limbs[:, ::-1].swapaxes(1, 2)
        np.multiply(b.limbs, radix, out=right[:2, index])
    np.add(left[0], left[1], out=left[2])
    np.add(right[0], right[1], out=right[2])
    wide, tall = left.reshape(3, batch, n, count * n), right.reshape(3, batch, count * n, n)

    # Level k, times R, is a multiple of 1/R and belongs to limb k + 1. All that lies below the
    # exact levels is one floating sum, over the tails of the right operand.
    fold = tail_weights(count, precision.width) / radix
    levels = np.empty((count + 1, 3, batch, n, n))
    # Large operands fit the cache only one real product at a time.
    for part in (slice(3),) if left.nbytes < 4 * _BATCH_BYTES else range(3):
        a_wide, b_tall, out = wide[part], tall[part], levels[:, part]
        for k in range(1, count):
            np.matmul(a_wide[..., -k * n :], b_tall[..., : k * n, :], out=out[k])
        tails = fold @ b_tall.reshape(*b_tall.shape[:-2], count, n * n)
        np.matmul(a_wide, tails.reshape(b_tall.shape), out=out[count])

    real, minus, imaginary = levels[1:, 0], levels[1:, 1], levels[1:, 2]
    limbs = np.empty((count + 1, 2, batch, n, n))
    limbs[0] = 0
    imaginary -= real
    np.subtract(real, minus, out=limbs[1:, 0])
    np.subtract(imaginary, minus, out=limbs[1:, 1])
    carry(limbs[:count], precision.width, inexact=limbs[count])
    return limbs[:count].transpose(2, 1, 0, 3, 4)
