"""Writing the rows of a sequence as CSV."""

from fractions import Fraction

from qddlab.arithmetic import scalars
from qddlab.errors import whole_number
from qddlab.formats.exact_rows import Row
from qddlab.primitives.lengths import Length
from qddlab.primitives.numbers import exact_text, rounded_text
from qddlab.primitives.pulses import Phase, is_pauli, rotation_of


def csv_text(rows: list[Row], digits: int = 50, tau: Fraction = Fraction(1)) -> str:
    """Rational numbers exactly, and others rounded to `digits` significant digits.

    The columns `phase` and `angle` appear only if some pulse needs them.
    """
    digits = whole_number("digits", digits, 1, 1000)
    waits = {length: _length_text(length, tau, digits) for length in {row[0] for row in rows}}
    pulses = {pulse: pulse for _, pulse in rows}
    header = "interval,pulse"
    if not all(map(is_pauli, pulses)):
        header += ",phase,angle"
        pulses = {pulse: _pulse_cells(pulse, digits) for pulse in pulses}
    return "".join([f"{header}\n", *(f"{waits[wait]},{pulses[pulse]}\n" for wait, pulse in rows)])


def _bits(digits: int) -> int:
    return 4 * digits + 64


def _length_text(length: Length, tau: Fraction, digits: int) -> str:
    if not length.sines:
        return exact_text(tau * length.rational, digits)
    return rounded_text(tau * Fraction(length.fixed(_bits(digits)), 1 << _bits(digits)), digits)


def _pulse_cells(pulse: str, digits: int) -> str:
    if not pulse:
        return ",,"
    letters, angle, phase = rotation_of(pulse).as_x()
    return f"{letters},{_phase_text(phase, digits)},{exact_text(angle)}"


def _phase_text(phase: Phase, digits: int) -> str:
    if not phase.arcs:
        return exact_text(phase.degrees)
    (degrees,) = scalars.evaluate(lambda: [180 * phase.in_pi()], _bits(digits))
    return rounded_text(Fraction(degrees, 1 << _bits(digits)) % 360, digits)
