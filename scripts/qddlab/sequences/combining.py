"""New sequences from old: one nested in another, and composite pulses in place of plain ones."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache

from qddlab.errors import InputError, require, suggestion
from qddlab.primitives.lengths import ZERO
from qddlab.primitives.pulses import HALF_TURN, Phase, Rotation, rotation_of
from qddlab.sequences.sequence import Sequence, Step

KNILL_PHASES = (30, 0, 90, 0, 30)


def concatenate(outer: Sequence, inner: Sequence) -> Sequence:
    """`outer` with each of its waits filled by `inner`, stretched to fit.

    >>> import qddlab
    >>> concatenate(qddlab.udd(4), qddlab.udd(3, "Z")) == qddlab.qdd(3, 4)
    True
    """
    require("the outer sequence", outer, Sequence, "qddlab.xy4()")
    require("the inner sequence", inner, Sequence, "qddlab.xy4()")
    if outer.qubits != inner.qubits:
        raise InputError(
            f"{outer.name} acts on {outer.qubits} qubit(s) and {inner.name} on {inner.qubits}; "
            "pad the shorter pulses with I"
        )
    name = f"{outer.name}[{inner.name}]"

    @cache
    def filled(block: Sequence | None) -> Sequence:
        if block is None:
            return inner
        steps = (s._replace(inner=filled(s.inner)) if s.length else s for s in block.steps)
        return replace(block, steps=tuple(steps), name=name)

    return filled(outer)


def composite(sequence: Sequence, kind: str) -> Sequence:
    """Each pulse replaced by a composite one, "knill" or "bb1", whose parts run back to back.

    A Z pulse has no phase to vary, so it is first written as two π pulses in the xy plane. The
    kind "driven" does only that: it is the form in which a device with no Z pulse plays a sequence.

    >>> import qddlab
    >>> [step.pulse for step in composite(qddlab.hahn(), "knill").steps]
    ['X@30', 'X', 'Y', 'X', 'X@30', '']
    """
    require("the sequence", sequence, Sequence, "qddlab.xy4()")
    if (label := str(kind).lower()) not in COMPOSITES:
        raise InputError(f"the composite {kind!r} is unknown; {suggestion(label, COMPOSITES)}")
    if sequence.qubits > 1:
        raise InputError(f"{sequence.name} acts on several qubits; composite pulses take only one")

    @cache
    def parts(pulse: str) -> list[str]:
        plain = rotation_of(pulse).in_plane()
        return [str(part) for rotation in plain for part in COMPOSITES[label](rotation)]

    @cache
    def replaced(block: Sequence) -> Sequence:
        steps = []
        for length, pulse, inner in block.steps:
            first, *rest = parts(pulse) if pulse else [""]
            steps += [Step(length, first, inner and replaced(inner))]
            steps += [Step(ZERO, part) for part in rest]
        return replace(block, steps=tuple(steps), name=f"{label}({sequence.name})")

    return replaced(sequence)


def _knill(pulse: Rotation) -> list[Rotation]:
    if pulse.angle != HALF_TURN:
        raise InputError(f"a Knill pulse stands for a π pulse, and {pulse} is none; use bb1")
    return [pulse._replace(phase=pulse.phase.plus(shift)) for shift in KNILL_PHASES]


def _bb1(pulse: Rotation) -> list[Rotation]:
    """The pulse, then π, 2π and π at phases offset by φ, 3φ and φ, with cos φ = −θ / 4π."""
    if pulse.phase.arcs or pulse.angle >= 4 * HALF_TURN:
        raise InputError(f"BB1 cannot stand for {pulse}; give plain pulses of under 720°")
    corrections = [(Fraction(180), 1), (Fraction(360), 3), (Fraction(180), 1)]
    cosine = -pulse.angle / 720

    def offset(arcs: int) -> Phase:
        # The one rational cosine in reach whose angle is rational too.
        if cosine == Fraction(-1, 2):
            return pulse.phase.plus(120 * arcs)
        return Phase(pulse.phase.degrees, arcs, cosine)

    return [pulse, *(Rotation("X", angle, offset(arcs)) for angle, arcs in corrections)]


COMPOSITES: dict[str, Callable[[Rotation], list[Rotation]]] = {
    "knill": _knill,
    "bb1": _bb1,
    "driven": lambda pulse: [pulse],
}
