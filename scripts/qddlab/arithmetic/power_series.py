"""One power series of a dear matrix function, for use on many scales of time and precision.

The function is as in `interpolation`. Its interpolant on a short range, at a high precision, is
turned into powers of t. That also serves longer times at the lower precisions that those need.
And each further power is so much smaller that it needs only a few limbs.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import flint

from qddlab.arithmetic import interpolation
from qddlab.arithmetic.combination import Basis
from qddlab.arithmetic.exponential import Sampler
from qddlab.arithmetic.limbs import Matrix, Precision, identity
from qddlab.arithmetic.scalars import scalar_bits

# Up to this phase, rate × t, every term is small enough for the weights of a `Basis`.
LOG2_LONGEST_PHASE = -4
# A plan leaves this much for the errors of the function's own values, and of the plan's forecast.
_SPARE_BITS = 8
_MOST_EXTRA_LIMBS = 3
# The most limbs that turning an interpolant into powers adds.
SPARE_LIMBS = 12
# The nodes are integers, and the radius is 2 to this power.
_NODE_SCALE = interpolation.NODE_BITS + 1


class Need(NamedTuple):
    """Up to this log2 of the phase, values must be right to this many bits."""

    log2_phase: float
    bits: float


class Plan(NamedTuple):
    """So many evaluations at this precision, up to the time 2^log2_radius."""

    evaluations: int
    log2_radius: int
    precision: Precision

    def fits(self, dimension: int) -> bool:
        """Whether its products and combinations are exact at the precision's width."""
        finest = Precision(self.precision.limbs + SPARE_LIMBS, self.precision.width)
        return dimension <= self.precision.max_terms and self.evaluations < 2 * finest.max_terms


def plan(needs: Sequence[Need], rate: float, width: int, lost_bits: float) -> Plan | None:
    """The cheapest series that meets all the needs, and so every need on a line between them.

    A need's last `lost_bits` are lost to rounding in any case.
    """
    least = Precision(1, width).with_bits(max(need.bits for need in needs) + _SPARE_BITS)
    phases, log2_rate = [need.log2_phase for need in needs], math.log2(rate)
    radii = range(math.floor(min(phases) - log2_rate), math.ceil(max(phases) - log2_rate) + 1)
    plans = []
    for limbs in range(least.limbs, least.limbs + _MOST_EXTRA_LIMBS + 1):
        precision, count = Precision(limbs, width), 1
        # A longer radius makes the values' errors grow less, and needs more of them.
        for radius in radii:
            while count <= interpolation.MOST_EVALUATIONS and any(
                _log2_remainder(count, radius + log2_rate, phase) > lost_bits - bits - _SPARE_BITS
                for phase, bits in needs
            ):
                count += 1
            if count <= interpolation.MOST_EVALUATIONS and all(
                _log2_growth(count, phase - log2_rate - radius) + bits + _SPARE_BITS
                <= precision.bits
                for phase, bits in needs
            ):
                plans.append(Plan(count, radius, precision))
                break
    return min(plans, key=lambda own: own.evaluations * own.precision.limbs**2, default=None)


def _log2_remainder(count: int, log2_radius: float, log2_phase: float) -> float:
    """A bound on the spectral norm of the interpolant's error; the radius is a phase too.

    It is the product of the distances to all K nodes, over K!. Within the radius that product is a
    Chebyshev polynomial, at most K |t| (radius / 2)^(K − 1), and beyond it is under |t|^K.
    """
    nodes = 2 * count + 1
    inside = math.log2(nodes) + (nodes - 1) * (log2_radius - 1)
    beyond = (nodes - 1) * log2_phase if log2_phase > log2_radius else -math.inf
    return 1 + log2_phase + max(inside, beyond) - math.lgamma(nodes + 1) / math.log(2)


def _log2_growth(count: int, log2_reach: float) -> float:
    """A bound on the sum of the Lagrange weights' sizes, up to this multiple of the radius."""
    inside = math.log2(2 + math.log(2 * count + 1))
    if log2_reach <= 0:
        return inside
    # Beyond ±1, no polynomial outgrows Chebyshev's, which is under (2t)^degree.
    return inside + 2 * count * (log2_reach + 1)


class PowerSeries:
    """`function` works at the plan's precision. The k-th derivative's norm is at most rate^k."""

    def __init__(
        self, function: Sampler, reflect: Callable[[Matrix], Matrix], rate: float, own: Plan
    ) -> None:
        self._plan, self._log2_rate = own, math.log2(rate)
        count, log2_radius, precision = own
        self.width = precision.width
        shift = scalar_bits(precision) + log2_radius - _NODE_SCALE
        values = function([node << shift for node in interpolation.nodes(count)[1 : count + 1]])
        self._dimension = values[0].dimension
        self._log2_value_error = math.log2(max(value.error for value in values)) - precision.bits
        one = identity(self._dimension, precision)
        self._coefficients = self._to_powers([one, *values, *map(reflect, values)])

    def _to_powers(self, values: list[Matrix]) -> list[tuple[Matrix, int]]:
        """For each k from 1, a matrix M and an e: the k-th term is M 2^e (t / radius)^k.

        The weights are large, so they are divided by a few limbs, which a finer format makes up.
        """
        count, log2_radius, precision = self._plan
        width, (table, log2_sums) = precision.width, _monomials(count)
        spare = math.ceil(max(log2_sums) / width) + 1
        finer = Precision(precision.limbs + spare + 2, width)
        exponents, rows = [], []
        for k in range(1, len(values)):
            # The interpolant's coefficient is under twice the function's bound, plus the noise.
            true = k * (log2_radius + self._log2_rate) - math.lgamma(k + 1) / math.log(2) + 1
            noise = log2_sums[k] + max(self._log2_value_error, -precision.bits)
            exponents.append(math.ceil(max(true, noise)) + 3)
            shift = scalar_bits(finer) - spare * width + -exponents[-1] % width
            rows.append([(own.numerator << shift) // own.denominator for own in table[k]])
        exact = [Matrix(value.in_format(finer).limbs, 0.0) for value in values]
        return [
            (scaled.without_leading(spare + -exponent // width), exponent)
            for scaled, exponent in zip(Basis(exact, finer).combine(rows), exponents, strict=True)
        ]

    def sampler(self, reach: int, precision: Precision, allowed_ulps: float) -> Sampler | None:
        """A stand-in for the function up to the time `reach`; None unless it is that accurate."""
        count, log2_radius, own = self._plan
        log2_time = math.log2(reach) - scalar_bits(precision)
        log2_phase, log2_ratio = log2_time + self._log2_rate, log2_time - log2_radius
        if precision.width != own.width or log2_phase > LOG2_LONGEST_PHASE:
            return None
        remainder = _log2_remainder(count, log2_radius + self._log2_rate, log2_phase)
        errors = [
            remainder + math.log2(self._dimension) / 2,
            _log2_growth(count, log2_ratio) + self._log2_value_error,
        ]
        if max(errors) + precision.bits > math.log2(allowed_ulps):
            return None
        neglected = sum(2 ** (error + precision.bits) for error in errors)

        bits, n = scalar_bits(precision), self._dimension
        # Times are taken over this power of two, so that their powers stay below 1.
        log2_unit = reach.bit_length() - bits
        terms, shifts = [identity(n, precision)], {}
        for k, (matrix, exponent) in enumerate(self._coefficients, start=1):
            log2_size = exponent + k * log2_ratio
            if log2_size > 1:
                return None
            if log2_size < -precision.bits:
                neglected += math.sqrt(n)
                continue
            dropped = min(max(0, int(-log2_size / own.width)), precision.limbs - 1)
            terms.append(matrix.in_format(Precision(precision.limbs - dropped, own.width)))
            shifts[k] = exponent + k * (log2_unit - log2_radius) + dropped * own.width
        basis = Basis(terms, precision)

        def weights(time: int) -> list[int]:
            row, power = [1 << bits], 1 << bits
            for k in range(1, max(shifts, default=0) + 1):
                power = power * time >> bits + log2_unit
                if (shift := shifts.get(k)) is not None:
                    row.append(power << shift if shift >= 0 else power >> -shift)
            return row

        return lambda times: basis.combine([weights(time) for time in times], neglected)


@lru_cache(maxsize=64)
def _monomials(count: int) -> tuple[list[list[Fraction]], list[float]]:
    """The coefficient of u^k in each node's Lagrange polynomial on [−1, 1]; log2 of their sizes."""
    nodes = interpolation.nodes(count)
    whole = math.prod(flint.fmpz_poly([-node, 1]) for node in nodes)
    columns = []
    for node in nodes:
        others = whole // flint.fmpz_poly([-node, 1])
        at_node, parts = int(others(node)), enumerate(map(int, others.coeffs()))
        columns.append([Fraction(part << k * _NODE_SCALE, at_node) for k, part in parts])
    table = [list(row) for row in zip(*columns, strict=True)]
    return table, [math.log2(math.fsum(map(abs, row))) for row in table]
