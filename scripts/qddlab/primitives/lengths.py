"""Exact interval lengths: a rational number times ratios of sines."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import flint

from qddlab.arithmetic import scalars


@dataclass(frozen=True, eq=False)
class Length:
    """`rational` times sin(kπ/m) / sin(π/m) for each (k, m) in `sines`; every k is odd."""

    rational: Fraction = Fraction(1)
    sines: tuple[tuple[int, int], ...] = ()

    @cached_property
    def key(self) -> str:
        return f"{self.rational}{self.sines or ''}"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Length) and self.key == other.key

    def __bool__(self) -> bool:
        return bool(self.rational)

    def __float__(self) -> float:
        ratios = (math.sin(k * math.pi / m) / math.sin(math.pi / m) for k, m in self.sines)
        return float(self.rational) * math.prod(ratios)

    def __mul__(self, other: "Length") -> "Length":
        return _product(self, other)

    def fixed(self, bits: int) -> int:
        """The length in fixed point."""
        return _fixed(self, bits)

    def modulo(self, prime: int, root: int, root_order: int) -> int:
        """The length modulo a prime in which `root` plays the part of exp(2πi / root_order)."""
        value = self.rational.numerator * pow(self.rational.denominator, -1, prime)
        for k, m in self.sines:
            # sin(kx) / sin(x) is the sum of exp(2ijx) over |j| ≤ (k − 1) / 2.
            turn = pow(root, root_order // m, prime)
            value *= (pow(turn, k, prime) - 1) * pow(turn, -(k // 2), prime)
            value *= pow(turn - 1, -1, prime)
        return value % prime


ZERO = Length(Fraction(0))
ONE = Length()


@lru_cache(maxsize=256)
def uhrig_lengths(order: int) -> tuple[Length, ...]:
    """The intervals s_j between the times t_j = T sin²(jπ / (2N + 2)), in units of the first.

    >>> [round(float(length), 9) for length in uhrig_lengths(2)]
    [1.0, 2.0, 1.0]
    """
    m = 2 * order + 2
    numerators = [min(k, m - k) for k in range(1, m, 2)]
    return tuple(ONE if k == 1 else Length(sines=((k, m),)) for k in numerators)


@lru_cache(maxsize=2**14)
def _product(a: Length, b: Length) -> Length:
    return Length(a.rational * b.rational, tuple(sorted(a.sines + b.sines))) if a and b else ZERO


@lru_cache(maxsize=2**14)
def _fixed(length: Length, bits: int) -> int:
    def sines() -> list[flint.arb]:
        sin_pi = flint.arb.sin_pi_fmpq
        ratios = (sin_pi(flint.fmpq(k, m)) / sin_pi(flint.fmpq(1, m)) for k, m in length.sines)
        return [math.prod(ratios)]

    irrational = scalars.evaluate(sines, bits)[0] if length.sines else 1 << bits
    return irrational * length.rational.numerator // length.rational.denominator
