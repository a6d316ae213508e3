"""The variance of the phase under Lorentzian noise, in closed form.

Such noise is a low-passed white noise. So with g(s) = ∫_s^T y(t) exp(−(t − s)/t_c) dt,

    Var ∫ y b dt = rms² (g(0)² + (2 / t_c) ∫ g² ds),

a sum of squares in which nothing large cancels.
"""

import math
from collections.abc import Callable, Sequence

import flint

from qddlab.arithmetic import scalars

# Doubles lose g(0) to within about n ulps. That shows once n⁴ t_c / T passes this.
_DOUBLES_REACH = 1e22
_SPARE_BITS = 192


def lorentzian_variance(
    gaps_at: Callable[[int], list[int]], signs: Sequence[float], rate: float
) -> float:
    """The variance over (rms T)², for `rate` = T / t_c and y = `signs`.

    `gaps_at(bits)` gives the share of T for which each sign lasts, in fixed point.
    """
    # The closed forms below cancel to the third order in a short gap.
    bits = 64 * math.ceil((_SPARE_BITS + 3 * max(0, -math.log2(rate))) / 64) + _SPARE_BITS
    gaps = gaps_at(bits)
    number = float if len(gaps) ** 4 / rate < _DOUBLES_REACH else flint.arb
    with scalars.working_precision(bits):
        known = {gap: [*map(number, _over_a_gap(gap, bits, rate))] for gap in set(gaps)}
        g = integral = number(0)
        for gap, sign in zip(reversed(gaps), reversed(signs), strict=True):
            kept, gained, of_kept, of_both, of_gained = known[gap]
            integral += g * (g * of_kept + sign * of_both) + sign * sign * of_gained
            g = g * kept + sign * gained
        return float(g * g + 2 * rate * integral)


def _over_a_gap(gap: int, bits: int, rate: float) -> list[flint.arb]:
    """What g keeps and gains going back over the gap, and the three terms of ∫ g² within it."""
    x, time = flint.arb(gap) / (1 << bits) * rate, 1 / flint.arb(rate)
    lost = -(-x).expm1()
    return [
        1 - lost,
        time * lost,
        time * lost * (1 - lost / 2),
        (time * lost) ** 2,
        time**3 * (x - lost - lost**2 / 2),
    ]
