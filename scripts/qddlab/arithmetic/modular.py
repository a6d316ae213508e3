"""Prime fields that hold given roots of unity."""

import random
from collections.abc import Iterator

import flint
import numpy as np

from qddlab.errors import InputError

# 255 products of two residues add up within 64 bits.
PRIME_BOUND = 2**28
LONGEST_SUM = 255
_SMALLEST_PRIME = 2**22


def fields(root_order: int, generator: random.Random) -> Iterator[tuple[int, int]]:
    """Distinct primes p ≡ 1 modulo `root_order`, each with an element of exactly that order."""
    factors = [int(factor) for factor, _ in flint.fmpz(root_order).factor()]
    largest = (PRIME_BOUND - 2) // root_order
    # A random start, so that no input is bad for the same primes by design.
    start = largest - generator.randrange(largest // 8 + 1)
    for multiple in range(start, _SMALLEST_PRIME // root_order, -1):
        prime = multiple * root_order + 1
        if flint.fmpz(prime).is_prime():
            roots = (pow(base, multiple, prime) for base in range(2, prime))
            yield (
                prime,
                next(
                    root
                    for root in roots
                    if all(pow(root, root_order // factor, prime) != 1 for factor in factors)
                ),
            )
    raise InputError(
        f"the nested orders need roots of unity of order {root_order:,}, which too few primes "
        f"below {PRIME_BOUND:,} have; use fewer distinct orders"
    )


def invertible_matrix(size: int, prime: int, generator: random.Random) -> tuple[list, list]:
    """A random invertible matrix and its inverse, as flat lists of residues."""
    while True:
        entries = [generator.randrange(prime) for _ in range(size * size)]
        matrix = flint.nmod_mat(size, size, entries, prime)
        if matrix.det() != 0:
            return entries, [int(entry) for entry in matrix.inv().entries()]


def reduced(values: np.ndarray, prime: int) -> np.ndarray:
    """`values % prime`. NumPy divides several times as fast as it takes remainders."""
    return values - values // prime * prime
