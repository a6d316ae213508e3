"""The standard sequences. All but free evolution and the Hahn echo multiply to the identity."""

import numbers
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from qddlab import limits
from qddlab.errors import InputError, whole_number
from qddlab.primitives.lengths import ONE, uhrig_lengths
from qddlab.primitives.pulses import clean_pulse, qubits_of
from qddlab.sequences.sequence import Sequence, Step

_MOST_LEVELS = 2 * limits.SYSTEM_QUBITS + 2


def _axis(text: str) -> str:
    axis = clean_pulse(text)
    if not axis:
        raise InputError(f"the axis {text!r} makes no pulse; give X, Y or Z")
    return axis


def _two_axes(first: str, second: str) -> tuple[str, str]:
    axes = _axis(first), _axis(second)
    if axes[0].rstrip("-") == axes[1].rstrip("-"):
        raise InputError(f"the two axes are both {axes[0]}; give different ones")
    return axes


def _named(family: str, *arguments: object) -> str:
    return f"{family}({','.join(map(str, arguments))})"


def evenly_spaced(pulses: Iterable[str], name: str) -> Sequence:
    """Pulses 2τ apart, with τ before the first and after the last."""
    first, *rest = pulses
    return Sequence.from_intervals([(1, first), *((2, pulse) for pulse in rest), (1, "")], name)


def free(qubits: int = 1) -> Sequence:
    """One interval and no pulse."""
    qubits = whole_number("the number of qubits", qubits, 1, limits.SYSTEM_QUBITS)
    return Sequence((Step(ONE),), "free" if qubits == 1 else _named("free", qubits), qubits)


def hahn(axis: str = "X") -> Sequence:
    """τ, a pulse, τ."""
    return evenly_spaced([_axis(axis)], _named("hahn", _axis(axis)))


def cpmg(axis: str | int = "X", pulses: int | str = 2) -> Sequence:
    """τ, a pulse, 2τ, a pulse, τ; or a train of more pulses. The arguments go in either order.

    >>> cpmg(8), cpmg("Y", 3)
    (<Sequence cpmg(8,X): 8 pulses in 16 τ>, <Sequence cpmg(3,Y): 3 pulses in 6 τ>)
    """
    if isinstance(axis, numbers.Number):
        axis, pulses = (pulses if isinstance(pulses, str) else "X"), axis
    pulse, count = (
        _axis(str(axis)),
        whole_number("the number of pulses", pulses, 1, limits.INTERVALS),
    )
    if count == 2:
        return evenly_spaced([pulse] * 2, _named("cpmg", pulse))
    cycle = [pulse] * (1 if count % 2 else 2)
    train = evenly_spaced(cycle, "cpmg").repeated(count // len(cycle))
    return replace(train, name=_named("cpmg", count, pulse))


def xy4() -> Sequence:
    """X Y X Y, timed like CPMG. `cdd(1)` is the form with four equal intervals."""
    return evenly_spaced("XYXY", "xy4")


def xy8() -> Sequence:
    """X Y X Y Y X Y X, timed like CPMG."""
    return evenly_spaced("XYXYYXYX", "xy8")


def nudd(levels: Iterable[tuple[int, str]]) -> Sequence:
    """Nested UDD from (order, pulse) pairs, innermost first. An odd order gets a closing pulse.

    >>> nudd([(2, "ZI"), (2, "XI"), (1, "IZ"), (3, "IX")])
    <Sequence nudd(2ZI,2XI,1IZ,3IX): 76 pulses in 218.51 τ>
    """
    try:
        pairs = [(order, axis) for order, axis in levels]
    except (TypeError, ValueError):
        raise InputError(f"NUDD's levels are {levels!r}; give pairs like (2, 'ZI')") from None
    whole_number("the number of NUDD levels", len(pairs), 1, _MOST_LEVELS)
    clean = [(whole_number("an order", n, 0, limits.ORDER), _axis(axis)) for n, axis in pairs]
    return _nested_uhrig(tuple(clean))


def nudd_of_words(*levels: str) -> Sequence:
    """`nudd` from levels written like 2ZI."""
    matches = [re.fullmatch(r"(\d{1,9}) *(\D+)", str(level)) for level in levels]
    if not all(matches):
        raise TypeError
    return nudd([(int(match[1]), match[2]) for match in matches if match])


@lru_cache(maxsize=1024)
def _nested_uhrig(levels: tuple[tuple[int, str], ...]) -> Sequence:
    order, axis = levels[-1]
    inner = _nested_uhrig(levels[:-1]) if len(levels) > 1 else None
    pulses = [axis] * order + [axis if order % 2 else ""]
    steps = (Step(*step, inner) for step in zip(uhrig_lengths(order), pulses, strict=True))
    name = _named("nudd", *(f"{n}{pulse}" for n, pulse in levels))
    return Sequence(tuple(steps), name, qubits_of(pulse for _, pulse in levels))


def udd(order: int, axis: str = "X") -> Sequence:
    """Uhrig's sequence: pulses at T sin²(jπ / (2N + 2))."""
    return replace(nudd([(order, axis)]), name=_named("udd", order, _axis(axis)))


def qdd(inner_order: int, outer_order: int, inner: str = "Z", outer: str = "X") -> Sequence:
    """Quadratic decoupling: UDD about `inner` within each interval of UDD about `outer`.

    >>> qdd(3, 4)
    <Sequence qdd(3,4): 24 pulses in 71.5082 τ>
    """
    axes = _two_axes(inner, outer)
    name = _named("qdd", inner_order, outer_order, *(() if axes == ("Z", "X") else axes))
    return replace(nudd(zip((inner_order, outer_order), axes, strict=True)), name=name)


def _concatenated(seed: Sequence | None, pulses: list[str], level: int, name: str) -> Sequence:
    level = whole_number("the level", level, 1, limits.CONCATENATION_LEVEL)
    if level > 1:
        seed = _concatenated(seed, pulses, level - 1, name)
    qubits = qubits_of(pulses + [step.pulse for step in seed.steps] if seed else pulses)
    return Sequence(tuple(Step(ONE, pulse, seed) for pulse in pulses), name, qubits)


def cdd(level: int, first: str = "X", second: str = "Y") -> Sequence:
    """Concatenated decoupling: in time order C X C Y C X C Y, where C is the level below."""
    axes = _two_axes(first, second)
    name = _named("cdd", level, *(() if axes == ("X", "Y") else axes))
    return _concatenated(None, [*axes, *axes], level, name)


def cudd(order: int, level: int, inner: str = "Z", outer: str = "X") -> Sequence:
    """Concatenated UDD: C X C X, where C is the level below and level 0 is UDD about Z."""
    axes = _two_axes(inner, outer)
    name = _named("cudd", order, level, *(() if axes == ("Z", "X") else axes))
    return _concatenated(udd(order, inner), [axes[1]] * 2, level, name)
