"""exp(−iGt) at many times t, for one Hermitian G of norm at most 1."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from qddlab.arithmetic.combination import Basis
from qddlab.arithmetic.limbs import Matrix, Precision, identity
from qddlab.arithmetic.products import multiply
from qddlab.arithmetic.scalars import scalar_bits, to_float

# A matrix function of time: fixed-point times in, one matrix for each out.
Sampler = Callable[[Sequence[int]], list[Matrix]]


def exponential(generator: Matrix, longest: float, precision: Precision) -> Sampler:
    """The function t ↦ exp(−iGt) for 0 ≤ t ≤ `longest`."""
    if precision.limbs == 1:
        return _by_eigenvectors(generator, precision)
    return _by_taylor_series(generator, min(longest * (1 + 1e-9), 1.0), precision)


def exponentials(
    generators: list[Matrix], doublings: list[int], precision: Precision
) -> list[Matrix]:
    """exp(−iG 2^d) for many G, each with its own d, by scaling and squaring in step."""
    bits = scalar_bits(precision)
    if precision.limbs == 1:
        pairs = zip(generators, doublings, strict=True)
        return [_by_eigenvectors(g, precision)([1 << bits + count])[0] for g, count in pairs]
    # Terms and squarings cost a product each, and this many halvings about balance them.
    halvings, n = math.isqrt(precision.bits // 2), generators[0].dimension
    weights = [1 << bits]
    while weights[-1] >> bits - precision.bits:
        weights.append(weights[-1] // len(weights) >> halvings)
    powers = [[identity(n, precision)] * len(generators), [g.times_minus_i() for g in generators]]
    while len(powers) < len(weights) - 1:
        powers.append(multiply(list(zip(powers[1], powers[-1], strict=True)), precision))
    series = [
        Basis(own, precision).combine([weights[:-1]], neglected=2 * math.sqrt(n))[0]
        for own in zip(*powers, strict=True)
    ]
    return _squared(series, [count + halvings for count in doublings], precision)


def _squared(matrices: list[Matrix], counts: list[int], precision: Precision) -> list[Matrix]:
    """Each matrix squared its own number of times."""
    for done in range(max(counts)):
        pending = [i for i, count in enumerate(counts) if count > done]
        squares = multiply([(matrices[i], matrices[i]) for i in pending], precision)
        for i, square in zip(pending, squares, strict=True):
            matrices[i] = square
    return matrices


def _by_eigenvectors(generator: Matrix, precision: Precision) -> Sampler:
    n, ulp = generator.dimension, 2.0**-precision.bits
    matrix = generator.limbs[0, 0] + 1j * generator.limbs[1, 0]
    values, vectors = np.linalg.eigh(matrix)
    inverse = vectors.conj().T
    # Residuals measure what LAPACK missed; the terms in n bound their own rounding.
    drift = float(np.linalg.norm(matrix @ vectors - vectors * values) / ulp)
    drift += generator.error + (n + 4) * math.sqrt(n) * float(np.linalg.norm(matrix))
    offset = float(np.linalg.norm(inverse @ vectors - np.eye(n)) / ulp)
    offset += precision.product_error(n)

    def sample(times: Sequence[int]) -> list[Matrix]:
        floats = [to_float(time, scalar_bits(precision)) for time in times]
        phases = np.exp(-1j * np.outer(floats, values))
        stack = (vectors * phases[:, None, :]) @ inverse
        planes = np.stack([stack.real, stack.imag], axis=1)[:, :, None]
        return [Matrix(p, offset + drift * t) for p, t in zip(planes, floats, strict=True)]

    return sample


def _by_taylor_series(generator: Matrix, reach: float, precision: Precision) -> Sampler:
    """A series good for t ≤ `reach`; longer times are halved until they fit, then squared."""
    n, bits, width = generator.dimension, scalar_bits(precision), precision.width
    step = generator.times_minus_i()
    powers = [identity(n, precision), step]
    dropped = [0, 0]  # limbs that each power can do without, its weight being so small
    log2_weight = log2_reach = math.log2(max(reach, 2.0**-1000))
    while (log2_weight := log2_weight + log2_reach - math.log2(len(powers))) > -precision.bits:
        dropped.append(min(int(-log2_weight / width), precision.limbs - 1))
        coarse = Precision(precision.limbs - dropped[-1], width)
        step = step.truncated(coarse)
        powers += multiply([(step, powers[-1].truncated(coarse))], coarse)
    basis = Basis(powers, precision)
    shifts = [bits - width * (dropped[k] - dropped[k - 1]) for k in range(1, len(powers))]

    def weights(time: int) -> list[int]:
        row = [1 << bits]
        for k, shift in enumerate(shifts, start=1):
            product = row[-1] * time // k
            row.append(product >> shift if shift >= 0 else product << -shift)
        return row

    def sample(times: Sequence[int]) -> list[Matrix]:
        halvings = [max(0, time.bit_length() - bits) for time in times]
        rows = [weights(time >> count) for time, count in zip(times, halvings, strict=True)]
        return _squared(basis.combine(rows, neglected=2 * math.sqrt(n)), halvings, precision)

    return sample
