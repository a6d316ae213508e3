"""The one sequence type: steps of "wait, then pulse", where a wait may itself be a sequence."""

import hashlib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from qddlab import limits
from qddlab.errors import InputError, whole_number
from qddlab.files import StrPath, write_file
from qddlab.primitives import pauli
from qddlab.primitives.lengths import ONE, ZERO, Length


class Step(NamedTuple):
    """Wait `length`, or run `inner` stretched by `length`; then apply `pulse`, if any.

    A pulse is a Pauli string. A trailing minus turns it the other way round its axis.
    """

    length: Length
    pulse: str = ""
    inner: "Sequence | None" = None


class Segment(NamedTuple):
    """A wait as the toggling frame sees it: `frame` is the product of all earlier pulses."""

    inner: "Sequence | None"
    length: Length
    frame: int


def clean_pulse(text: str | None) -> str:
    """A pulse in its one spelling; the identity is the empty string.

    >>> clean_pulse(" -x"), clean_pulse("zi"), clean_pulse("I")
    ('X-', 'ZI', '')
    """
    word = ("" if text is None else str(text)).strip().upper().replace("−", "-")
    if word in ("", "-", "NONE", "NOTHING"):
        return ""
    match = re.fullmatch(rf"([-+]?)([IXYZ]{{1,{limits.SYSTEM_QUBITS}}})(-?)", word)
    if match is None or (match[1] and match[3]):
        raise InputError(
            f"the pulse {text!r} is unknown; give X, Y, Z or nothing, "
            f"or one of I, X, Y, Z for each of up to {limits.SYSTEM_QUBITS} qubits"
        )
    if not match[2].strip("I"):
        return ""
    return match[2] + ("-" if "-" in word else "")


def pulse_index(pulse: str) -> int:
    return pauli.index(pulse.rstrip("-"))


@dataclass(frozen=True, eq=False, repr=False)
class Sequence:
    """A pulse sequence. Lengths are in units of τ, the shortest non-zero interval.

    Make one with a family such as `qddlab.qdd`, with `from_intervals`, or with `load`.
    """

    steps: tuple[Step, ...]
    name: str
    qubits: int = 1
    repeats: int = 1

    def __post_init__(self) -> None:
        if self.interval_count > limits.INTERVALS:
            raise InputError(
                f"{self.name} has {self.interval_count:,} intervals; "
                f"the limit is {limits.INTERVALS:,}, so lower an order or the repeats"
            )

    @classmethod
    def from_intervals(
        cls,
        rows: Iterable[tuple[int | float | str | Fraction | Decimal, str | None]],
        name: str = "custom",
    ) -> "Sequence":
        """Build from (interval, pulse) rows, in any unit of time.

        A float counts as the decimal that it prints as. Waits with no pulse between them merge.

        >>> Sequence.from_intervals([(0.25, "X"), ("1/2", "X"), (0.25, None)]).duration
        4.0
        """
        waits: list[Fraction] = []
        pulses: list[str] = []
        for interval, pulse in rows:
            wait = exact_interval(interval)
            if pulses and not pulses[-1]:
                wait += waits.pop()
                pulses.pop()
            waits.append(wait)
            pulses.append(clean_pulse(pulse))
        if not any(waits):
            raise InputError(f"{name} has no interval above zero; give at least one")
        shortest = min(wait for wait in waits if wait)
        if max(waits) > limits.INTERVAL_RATIO * shortest:
            raise InputError(
                f"{name} has intervals of {float(shortest):g} and {float(max(waits)):g}; "
                f"their ratio may be at most {limits.INTERVAL_RATIO:.0e}, "
                "so write 0 for pulses at one instant"
            )
        lengths = {wait: Length(wait / shortest) for wait in set(waits)}
        steps = tuple(Step(lengths[w], p) for w, p in zip(waits, pulses, strict=True) if w or p)
        return cls(steps, name, qubits_of(pulses))

    @classmethod
    def load(cls, path: StrPath) -> "Sequence":
        """Read a CSV file with the columns `interval` and `pulse`."""
        from qddlab.formats.sequence_table import read_sequence

        return read_sequence(path)

    def save(self, path: StrPath, digits: int = 50, tau: float | str | Fraction = 1) -> None:
        """Write the CSV that `load` reads, with `tau` as the shortest interval.

        Irrational intervals are rounded to `digits` digits, which can lower the sequence's orders.
        """
        from qddlab.formats.sequence_table import sequence_text

        if not exact_interval(tau):
            raise InputError("tau is 0; give the shortest interval")
        write_file(path, sequence_text(self, digits, exact_interval(tau)))

    @classmethod
    def from_open_controls(cls, dds: Any) -> "Sequence":
        """Import a `qctrlopencontrols.DynamicDecouplingSequence`, pulse for pulse."""
        from qddlab.formats.open_controls import import_sequence

        return import_sequence(dds)

    def to_open_controls(self, duration: float = 1.0) -> Any:
        """Export as a `qctrlopencontrols.DynamicDecouplingSequence` that lasts `duration`."""
        from qddlab.formats.open_controls import export_sequence

        return export_sequence(self, duration)

    def to_qiskit(self) -> tuple[list[Any], list[float]]:
        """The `dd_sequence` and `spacing` arguments of Qiskit's `PadDynamicalDecoupling`."""
        from qddlab.formats.qiskit_export import gates_and_spacing

        return gates_and_spacing(self)

    def repeated(self, cycles: int) -> "Sequence":
        """This sequence run `cycles` times in a row."""
        cycles = whole_number("the number of cycles", cycles, 1, limits.INTERVALS)
        if cycles == 1:
            return self
        return replace(self, repeats=self.repeats * cycles, name=f"{self.name}*{cycles}")

    @cached_property
    def cycle(self) -> "Sequence":
        """One of the repeats."""
        return replace(self, repeats=1) if self.repeats > 1 else self

    @cached_property
    def duration(self) -> float:
        """The total time in units of τ."""
        return self.repeats * math.fsum(
            float(step.length) * (step.inner.duration if step.inner else 1) for step in self.steps
        )

    @cached_property
    def longest_interval(self) -> float:
        return max(
            float(s.length) * (s.inner.longest_interval if s.inner else 1) for s in self.steps
        )

    @cached_property
    def interval_count(self) -> int:
        return self.repeats * sum(s.inner.interval_count if s.inner else 1 for s in self.steps)

    @cached_property
    def pulse_count(self) -> int:
        own = sum(bool(step.pulse) for step in self.steps)
        return self.repeats * (own + sum(s.inner.pulse_count for s in self.steps if s.inner))

    @cached_property
    def lengths(self) -> frozenset[Length]:
        """Every length that a step has, at any depth."""
        inner = {step.inner for step in self.steps if step.inner}
        return frozenset(step.length for step in self.steps).union(*(s.lengths for s in inner))

    @cached_property
    def highest_uhrig_order(self) -> int:
        """For estimates of size. It is 1 if no interval is irrational."""
        return max((m // 2 - 1 for length in self.lengths for _, m in length.sines), default=1)

    @cached_property
    def rotation(self) -> int:
        """The product of all the pulses, as a Pauli index."""
        return self._frames[-1] if self.repeats % 2 else 0

    @cached_property
    def _frames(self) -> list[int]:
        frames = [0]
        for step in self.steps:
            inner = step.inner.rotation if step.inner else 0
            frames.append(frames[-1] ^ inner ^ pulse_index(step.pulse))
        return frames

    @cached_property
    def segments(self) -> list[Segment]:
        """The non-zero waits of the top level, in order."""
        if self.repeats > 1:
            pair = [Segment(self.cycle, ONE, frame) for frame in (0, self.cycle.rotation)]
            return (pair * (self.repeats // 2 + 1))[: self.repeats]
        framed = zip(self.steps, self._frames, strict=False)
        return [Segment(step.inner, step.length, frame) for step, frame in framed if step.length]

    def flat(self) -> list[tuple[Length, str]]:
        """Every (interval, pulse) in order. A pulse right after another has a zero interval."""
        return self._flat_cycle * self.repeats

    def one_qubit_pulses(self, reader: str) -> tuple[list[Fraction], list[str]]:
        """Each pulse's time as a share of the duration, and its axis, for a one-qubit `reader`."""
        if self.qubits > 1:
            raise InputError(f"{self.name} acts on {self.qubits} qubits; {reader} takes only one")
        rows = self.flat()
        times = list(accumulate(length.fixed(128) for length, _ in rows))
        pulses = [(time, pulse) for time, (_, pulse) in zip(times, rows, strict=True) if pulse]
        return [Fraction(time, times[-1]) for time, _ in pulses], [pulse for _, pulse in pulses]

    @cached_property
    def _flat_cycle(self) -> list[tuple[Length, str]]:
        rows: list[tuple[Length, str]] = []
        for length, pulse, inner in self.steps:
            if inner is None:
                rows.append((length, pulse))
                continue
            rows += [(length * part, inner_pulse) for part, inner_pulse in inner.flat()]
            if not rows[-1][1]:
                rows[-1] = (rows[-1][0], pulse)
            elif pulse:
                rows.append((ZERO, pulse))
        return rows

    @cached_property
    def key(self) -> str:
        """A digest of everything but the name."""
        steps = [(s.length.key, s.pulse, s.inner.key if s.inner else "") for s in self.steps]
        return hashlib.sha256(repr((steps, self.qubits, self.repeats)).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.key == other.key

    def __repr__(self) -> str:
        return f"<Sequence {self.name}: {self.pulse_count} pulses in {self.duration:.6g} τ>"


def qubits_of(pulses: Iterable[str]) -> int:
    """The number of qubits that clean pulses act on."""
    by_size = {len(pulse.rstrip("-")): pulse for pulse in pulses if pulse}
    if len(by_size) > 1:
        raise InputError(
            f"the pulses {' and '.join(by_size.values())} act on different numbers of qubits; "
            "pad the shorter with I"
        )
    return max(by_size, default=1)


def exact_interval(interval: object) -> Fraction:
    """A non-negative number, decimal or fraction, taken exactly."""
    text = str(interval).strip()
    try:
        # A vast exponent would take minutes to expand.
        if len(text) > 2000 or re.search(r"[eE][-+]?0*[1-9]\d{3}|[eE][-+]?0*[3-9]\d\d|_", text):
            raise ValueError
        value = Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"the interval {text[:40]!r} is not a number from 1e-299 to 1e299; "
            "write it like 0.25, 2.5e-8 or 1/3, with no unit"
        ) from None
    if value < 0:
        raise InputError(f"the interval {text} is negative; give the wait before each pulse")
    return value
