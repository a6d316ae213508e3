"""Reading a measured noise spectrum from a table."""

import re
from pathlib import Path

import numpy as np

from qddlab import units
from qddlab.arithmetic.limbs import Floats
from qddlab.errors import InputError, note
from qddlab.files import StrPath
from qddlab.formats import spreadsheet
from qddlab.formats.spreadsheet import Column, Table

_ROLES = {
    "frequency": re.compile(r"f|ω|omega|nu|ν|((angular|offset|fourier) )?freq(\.|uency|uencies)?"),
    "psd": re.compile(
        r"[pa]sd.*|s( ?[a-zωνδ]+)?|.*(spectral density|spectrum)|noise( power)?|power|density"
    ),
}
_TWO_SIDED = re.compile(r"[ ,;]*\b(two|2|double)[- _]?sided\b[ ,;]*", re.IGNORECASE)
_ONE_SIDED = re.compile(r"[ ,;]*\b(one|1|single)[- _]?sided\b[ ,;]*", re.IGNORECASE)
_HEADER = "frequency (Hz),psd (Hz^2/Hz)"
_LARGEST = 1e100


def read_spectrum(path: StrPath) -> tuple[Floats, Floats, str]:
    """Rising ω in rad/s, the two-sided S(ω) in rad²/s, and how the file was understood."""
    try:
        try:
            table = spreadsheet.read_table(path, _is_header)
        except spreadsheet.NoHeader as error:
            first = error.text.strip().partition("\n")[0][:60]
            raise InputError(
                f"has no header with units (it starts with {first!r}); for a one-sided spectrum "
                f"of the qubit's frequency in Hz, make its first line {_HEADER}"
            ) from None
        return _spectrum(spreadsheet.with_units_row_in_header(table), Path(path))
    except InputError as error:
        raise InputError(f"spectrum file {path}: {str(error).removeprefix(f'{path}: ')}") from None


def _role(column: Column) -> str | None:
    name = _ONE_SIDED.sub(" ", _TWO_SIDED.sub(" ", column.name)).strip()
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(name)), None)


def _is_header(columns: list[Column]) -> bool:
    return set(map(_role, columns)) >= _ROLES.keys()


def _spectrum(table: Table, path: Path) -> tuple[Floats, Floats, str]:
    places: dict[str, int] = {}
    for index, column in enumerate(table.columns):
        if (role := _role(column)) in places:
            first = table.columns[places[str(role)]].title
            raise InputError(f"has the columns {first!r} and {column.title!r}; keep one {role}")
        if role:
            places[role] = index
        elif not spreadsheet.is_harmless(table, index):
            note(f"{path}: the column {column.title or index + 1!r} is not used")
    frequency, psd = (table.columns[places[role]] for role in _ROLES)
    sides = _sides(psd, table.remarks)
    unit = _ONE_SIDED.sub("", _TWO_SIDED.sub("", psd.unit))
    if not frequency.unit or not unit:
        raise InputError(
            f"the columns {frequency.title!r} and {psd.title!r} do not both name a unit, and a "
            f"guess could be off by 2 or 2π; write them like {_HEADER}"
        )
    radians = units.radians_per_second(f"1 {frequency.unit}")
    factor, power = units.density_unit(unit, two_sided=sides == "two-sided")
    omega = _numbers(table, places["frequency"], "frequency") * radians
    density = _numbers(table, places["psd"], "psd") ** power * factor
    omega, density = _rising(omega, density, [line.number for line in table.lines], path)
    return omega, density, f"{path.name}, {len(omega):,} points of {sides} {unit}"


def _sides(psd: Column, remarks: tuple[str, ...]) -> str:
    if _TWO_SIDED.search(f"{psd.title} {psd.unit}"):
        return "two-sided"
    if not _ONE_SIDED.search(psd.title) and any(map(_TWO_SIDED.search, remarks)):
        raise InputError(
            "a remark speaks of a two-sided spectrum; say which this is in the column's own "
            "name, as in two-sided psd (Hz^2/Hz) or one-sided psd (Hz^2/Hz)"
        )
    return "one-sided"


def _numbers(table: Table, index: int, role: str) -> Floats:
    values = []
    for line, text in zip(table.lines, table.numbers(index), strict=True):
        try:
            values.append(float(text) if "_" not in text else np.nan)
        except ValueError:
            values.append(np.nan)
        if not 0 <= values[-1] <= _LARGEST:
            raise InputError(
                f"line {line.number}: the {role} is {text[:40]!r}; give a plain number from 0 up, "
                "with its unit in the header, and leave out any negative frequencies"
            )
    return np.array(values)


def _rising(omega: Floats, density: Floats, lines: list[int], path: Path) -> tuple[Floats, Floats]:
    order = np.argsort(omega, kind="stable")
    omega, density = omega[order], density[order]
    if len(repeated := np.flatnonzero(np.diff(omega) <= 1e-14 * omega[1:])):
        first, second = (lines[order[repeated[0] + k]] for k in (0, 1))
        raise InputError(f"lines {first} and {second} have the same frequency; keep one")
    if len(omega) and not omega[0]:
        note(
            f"{path}: the row at zero frequency has no place on log axes and is not used; "
            "add static noise for what lies below the next row"
        )
        omega, density = omega[1:], density[1:]
    if not ((density[1:] > 0) & (density[:-1] > 0)).any():
        raise InputError("has no two neighbouring points with a psd above zero; give at least two")
    if not density.all():
        note(f"{path}: on log axes, a psd of 0 makes the spectrum zero up to the points beside it")
    return omega, density
