"""Sequences as CSV files of `interval` and `pulse`, however a spreadsheet saved them."""

import csv
import io
import re
import unicodedata
from decimal import Context
from fractions import Fraction
from pathlib import Path

from qddlab import limits
from qddlab.errors import InputError, whole_number
from qddlab.files import StrPath, read_text
from qddlab.primitives.lengths import Length
from qddlab.sequences.sequence import Sequence, clean_pulse, exact_interval

_DELIMITERS = ",;\t|"
_COLUMNS = ("interval", "pulse")
# 1,234 or 1.234: a decimal in some countries and a thousand in others.
_AMBIGUOUS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")


def read_sequence(path: StrPath) -> Sequence:
    text = re.sub("[¼-¾⅐-⅞\u00a0\uff01-\uff5e]", _plain_form, read_text(path))
    try:
        delimiter, cells = _cells(text.replace("\u200b", "").replace("\ufeff", ""))
        mark = _decimal_mark([interval for _, interval, _ in cells], delimiter)
        rows = [_row(*row, mark) for row in cells]
        return Sequence.from_intervals(rows, Path(path).stem)
    except (InputError, csv.Error) as error:
        raise InputError(f"sequence file {path}: {error}") from None


def sequence_text(sequence: Sequence, digits: int = 50, tau: Fraction = Fraction(1)) -> str:
    digits = whole_number("digits", digits, 1, 1000)
    rows = sequence.flat()
    texts = {length: _length_text(length, tau, digits) for length in {row[0] for row in rows}}
    return "".join(["interval,pulse\n", *(f"{texts[length]},{pulse}\n" for length, pulse in rows)])


def _length_text(length: Length, tau: Fraction, digits: int) -> str:
    """A rational length exactly; an irrational one rounded to `digits` significant digits."""
    bits, context = 4 * digits + 64, Context(prec=digits)
    value = tau * (Fraction(length.fixed(bits), 1 << bits) if length.sines else length.rational)
    rounded = context.divide(value.numerator, value.denominator).normalize(context)
    return f"{rounded:f}" if length.sines or rounded == value else str(value)


def _plain_form(match: re.Match[str]) -> str:
    """Full-width signs as ASCII, and ¼ as 1/4, apart from a whole number before it."""
    plain = unicodedata.normalize("NFKC", match[0]).replace("\u2044", "/")
    return f" {plain}" if len(plain) > 1 else plain


def _cells(text: str) -> tuple[str, list[tuple[int, str, str]]]:
    """The delimiter, and (line, interval, pulse) for each row under the header."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        filled = ((line, row) for line, row in rows if any(row) and not row[0].startswith("#"))
        header = next((names for _, row in filled if (names := _header(row))), None)
        if header is None:
            continue
        columns, cells = [header.index(name) for name in _COLUMNS], []
        for line, row in filled:
            if _header(row) == header:
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"line {line} has more cells than the header: {delimiter.join(row)[:60]!r}; "
                    "if a comma there is a decimal mark, write a point"
                )
            interval, pulse = (row[column] if column < len(row) else "" for column in columns)
            cells.append((line, interval, pulse))
            if len(cells) > limits.INTERVALS:
                raise InputError(f"has more rows than the limit of {limits.INTERVALS:,}")
        return delimiter, cells
    first = text.strip().partition("\n")[0][:60]
    raise InputError(f"has no header (it starts with {first!r}); add the line interval,pulse")


def _header(row: list[str]) -> list[str] | None:
    """The column names without case, plural or unit, if the row is the header."""
    names = [re.sub(r"s?\s*([(\[].*)?$", "", cell.lower(), count=1) for cell in row]
    if not set(_COLUMNS) <= set(names):
        return None
    if repeated := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"has two columns named {repeated[0]}; keep one")
    return names


def _decimal_mark(intervals: list[str], delimiter: str) -> str:
    by_mark = {mark: [text for text in intervals if mark in text] for mark in ".,"}
    if not by_mark[","]:
        return "."
    if by_mark["."]:
        raise InputError(
            f"has both {by_mark['.'][0]!r} and {by_mark[','][0]!r} among its intervals; "
            "use one decimal mark and no thousands separator"
        )
    if delimiter != ";" and all(_AMBIGUOUS.fullmatch(text) for text in by_mark[","]):
        raise InputError(
            f"the interval {by_mark[','][0]!r} could be a decimal or thousands; "
            "write a decimal point, and no thousands separator"
        )
    return ","


def _row(line: int, interval: str, pulse: str, mark: str) -> tuple[Fraction, str]:
    # Spreadsheets keep a cell as text with a leading apostrophe, or as ="…".
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", interval).replace(mark, ".").replace("−", "-")
    try:
        if mixed := re.fullmatch(r"(\d+) +(\d+/\d+)", text):
            return exact_interval(mixed[1]) + exact_interval(mixed[2]), clean_pulse(pulse)
        if re.fullmatch(r"\d+[-/. ]([A-Za-z]{3,}|\d+[-/.]\d+).*|[A-Za-z]{3}-\d+", text):
            raise InputError(
                f"the interval {interval!r} looks like a date, which is what a spreadsheet makes "
                "of a fraction; format the column as text and type it again"
            )
        return exact_interval(re.sub(r" */ *", "/", text)), clean_pulse(pulse)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
