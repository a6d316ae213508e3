"""Limb arithmetic against Arb, including the truth of its error bounds."""

import random
from itertools import product

import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx

from qddlab.arithmetic import interpolation, power_series
from qddlab.arithmetic.combination import Basis
from qddlab.arithmetic.exponential import exponential, exponentials
from qddlab.arithmetic.limbs import Matrix, Precision, exact_sum, to_doubles
from qddlab.arithmetic.products import multiply
from qddlab.arithmetic.scalars import scalar_bits
from qddlab.arithmetic.words import word_products

FORMATS = [(3, 53), (32, 53), (6, 200), (16, 60), (16, 97), (16, 1500), (32, 330), (48, 150)]


@pytest.fixture(autouse=True)
def _plenty_of_bits():
    with ctx.workprec(2000):
        yield


def as_arb(matrix, precision):
    planes = [acb_mat((re + 1j * im).tolist()) for re, im in zip(*matrix.limbs, strict=True)]
    scaled = [plane * arb(2) ** (-precision.width * k) for k, plane in enumerate(planes)]
    return sum(scaled[1:], scaled[0])


def assert_within_bound(matrix, exact, precision):
    gap = as_arb(matrix, precision) - exact
    ulps = sum(abs(entry.mid()) ** 2 for entry in gap.entries()).sqrt() * arb(2) ** precision.bits
    assert float(ulps) <= matrix.error < 2.0**45
    digits = matrix.limbs[:, :-1] * 2.0**precision.width
    assert (digits == digits.round()).all()
    assert np.abs(matrix.limbs[:, 1:]).max(initial=0) <= 0.500001


def hermitian(n, seed):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, n, n))
    matrix = real + real.T + 1j * (imaginary - imaginary.T)
    return matrix * 0.99 / np.linalg.norm(matrix, 2)


def full_of_digits(n, precision, seed):
    limbs = np.random.default_rng(seed).uniform(-0.5, 0.5, (2, precision.limbs, n, n))
    limbs[:, 0] /= n
    limbs[:, :-1] = np.rint(limbs[:, :-1] * 2.0**precision.width) / 2.0**precision.width
    return Matrix(limbs, 0.0)


@pytest.mark.parametrize(("n", "bits"), FORMATS)
def test_products(kernel, n, bits):
    precision = Precision.of(bits, n)
    a, b = (full_of_digits(n, precision, seed) for seed in (1, 2))
    (result,) = multiply([(a, b)], precision)
    assert_within_bound(result, as_arb(a, precision) * as_arb(b, precision), precision)


@pytest.mark.parametrize("seed", range(4))
def test_products_of_blocks_that_start_with_zeros(kernel, seed):
    precision, generator = Precision.of(240, 32), np.random.default_rng(seed)
    a, b = (full_of_digits(32, precision, seed + k) for k in (1, 2))
    for matrix, row, column in product((a, b), (0, 16), (0, 16)):
        zeros = generator.integers(precision.limbs + 1)
        matrix.limbs[:, :zeros, row : row + 16, column : column + 16] = 0
    (result,) = multiply([(a, b)], precision)
    assert_within_bound(result, as_arb(a, precision) * as_arb(b, precision), precision)


@pytest.mark.parametrize("bits", [280, 290, 1300])
@pytest.mark.parametrize("sign", [1, -1])
def test_sums_stay_exact_when_every_limb_is_at_its_largest(kernel, bits, sign):
    precision = Precision.of(bits, 32)
    limbs = np.full((2, precision.limbs, 32, 32), sign * (0.5 - 2.0**-precision.width))
    limbs[:, 0] = 0.7 * np.eye(32)
    limbs[:, 0] = np.rint(limbs[:, 0] * 2.0**precision.width) / 2.0**precision.width
    a = Matrix(limbs, 0.0)
    assert_within_bound(multiply([(a, a)], precision)[0], as_arb(a, precision) ** 2, precision)


@pytest.mark.parametrize(("n", "bits"), FORMATS)
@pytest.mark.parametrize("terms", [1, 8, 13])
def test_combinations(kernel, n, bits, terms):
    precision, generator = Precision.of(bits, n), random.Random(terms)
    one = 1 << scalar_bits(precision)
    basis = [full_of_digits(n, precision, seed) for seed in range(terms)]
    rows = [[generator.randrange(-one, one) for _ in basis] for _ in range(5)]
    exact = [
        as_arb(matrix, precision) * (arb(w) / one)
        for matrix, w in zip(basis, rows[-1], strict=True)
    ]
    assert_within_bound(
        Basis(basis, precision).combine(rows)[-1], sum(exact[1:], exact[0]), precision
    )


@pytest.mark.parametrize(("n", "bits"), [(3, 53), (6, 200), (16, 60), (16, 700)])
@pytest.mark.parametrize("longest", [2.0**-70, 2.0**-9, 1.0, 300.0])
def test_exponentials(either_kernel, n, bits, longest):
    precision, h = Precision.of(bits, n), hermitian(n, 0)
    generator = exact_sum([h], precision)
    times = [longest, longest / 8]
    values = exponential(generator, longest, precision)([_fixed(t, precision) for t in times])
    for time, value in zip(times, values, strict=True):
        assert_within_bound(value, (acb_mat(h.tolist()) * acb(0, -time)).exp(), precision)


@pytest.mark.parametrize("reach", [2.0**-20, 0.25, 20.0])
def test_interpolation_at_and_between_nodes(either_kernel, reach):
    precision, h = Precision.of(200, 16), hermitian(16, 1)
    direct, asked = exponential(exact_sum([h], precision), reach, precision), []

    def spied(times):
        asked.extend(times)
        return direct(times)

    count = interpolation.evaluations_needed(reach, precision, 16)
    end = _fixed(reach, precision)
    stand_in = interpolation.interpolant(spied, Matrix.adjoint, end, reach, count, precision)
    assert len(asked) == count
    for time in (end, end // 7, asked[0], asked[0] + 12345):
        exact = acb_mat(h.tolist()) * acb(0, -1) * (arb(time) / 2 ** scalar_bits(precision))
        assert_within_bound(stand_in([time])[0], exact.exp(), precision)


@pytest.mark.parametrize(("n", "bits"), [(6, 70), (16, 400)])
def test_exponentials_of_many_generators(n, bits):
    precision, matrices = Precision.of(bits, n), [hermitian(n, seed) for seed in range(2)]
    values = exponentials([exact_sum([h], precision) for h in matrices], [0, 3], precision)
    for h, time, value in zip(matrices, (1, 8), values, strict=True):
        assert_within_bound(value, (acb_mat(h.tolist()) * acb(0, -time)).exp(), precision)


@pytest.mark.parametrize("needs", [[(-5, 120), (-30, 400)], [(-12, 200)], [(-20, 90), (-90, 700)]])
def test_a_power_series_serves_every_need_within_its_bound(either_kernel, needs):
    h, width = hermitian(16, 2), Precision.of(900, 16).width
    formats = [Precision(1, width).with_bits(bits) for _, bits in needs]
    wanted = [power_series.Need(x, own.bits) for (x, _), own in zip(needs, formats, strict=True)]
    plan = power_series.plan(wanted, 1, width, 20)
    direct = exponential(exact_sum([h], plan.precision), 2.0**plan.log2_radius, plan.precision)
    series = power_series.PowerSeries(direct, Matrix.adjoint, 1, plan)
    for (log2_time, _), precision in zip(needs, formats, strict=True):
        times = [2.0**log2_time, 0.3 * 2.0**log2_time]
        fixed = [_fixed(time, precision) for time in times]
        for time, value in zip(
            times, series.sampler(fixed[0], precision, 2**26)(fixed), strict=True
        ):
            assert_within_bound(value, (acb_mat(h.tolist()) * acb(0, -time)).exp(), precision)
    finer = Precision(plan.precision.limbs + 9, width)
    assert series.sampler(_fixed(2.0 ** needs[0][0], finer), finer, 2**26) is None


@pytest.mark.parametrize("zeros", [0, 3, 36, 37, 38, 39, 75, 150])
def test_limbs_that_cancel_become_doubles(zeros):
    width, limbs = 21, np.zeros((160, 1, 2))
    # 1/R in one limb, and then taken away again by the next.
    limbs[zeros, 0, 0], limbs[zeros + 1, 0, 0], limbs[zeros + 2, 0] = 2.0**-width, -1, [0.25, 0.1]
    doubles, (exponent,) = to_doubles(limbs, width)
    assert list(np.ldexp(doubles[0], exponent + width * (zeros + 2))) == [0.25, 0.1]


@pytest.mark.parametrize(("letters", "length"), [(1, 1), (2, 1001), (30, 3000), (900, 900)])
def test_word_products_keep_the_order(letters, length):
    precision, generator = Precision.of(53, 32), np.random.default_rng(length)
    unitaries = np.linalg.qr(generator.normal(size=(letters, 32, 32)) + 0j)[0]
    word = generator.permutation(np.arange(length) % letters).tolist()

    def matrices_of(asked):
        return [exact_sum([unitaries[letter]], precision) for letter in asked]

    words = [word, word[: length // 2 + 1], word[: length // 2 + 2], word, word]
    for own, result in zip(words, word_products(words, matrices_of, precision, 32), strict=True):
        expected = np.eye(32)
        for letter in own:
            expected = unitaries[letter] @ expected
        np.testing.assert_allclose(result.limbs[0, 0], expected.real, atol=1e-11)


def _fixed(time, precision):
    numerator, denominator = time.as_integer_ratio()
    return (numerator << scalar_bits(precision)) // denominator
