"""What the header of a spectrum says: which column is which, its unit, and how many sides."""

import re
from typing import NamedTuple

from qddlab import units
from qddlab.errors import InputError, note
from qddlab.files import StrPath
from qddlab.formats import spreadsheet, text_lines
from qddlab.formats.table import (
    Column,
    Table,
    is_harmless,
    is_remark,
    parse_column,
    with_units_row_in_header,
)

HEADER = "frequency (Hz),psd (Hz^2/Hz)"
PHASE_NOISE_HEADER = "frequency (Hz),L (dBc/Hz)"
ONE_SIDED, TWO_SIDED = "one-sided", "two-sided"

_NAMES = {
    "frequency": re.compile(r"f|ω|omega|nu|ν|((angular|offset|fourier) )?freq(\.|uency|uencies)?"),
    "psd": re.compile(
        r"[pa]sd.*|s( ?[a-zωνδ]+)?|.*(spectral density|spectrum)|noise( power)?|power|density"
    ),
}
# These count only where no column has one of the names above.
_LOOSE_NAMES = {
    "frequency": re.compile(r"(freq(\.|uency)? )?offset"),
    "psd": re.compile(r"(freq(\.|uency)?|phase) ?(noise|(noise )?[pa]sd)|noise [pa]sd|l"),
}
_GAP = r"[\s_.\u2010-\u2015−-]*"
_SIDE = rf"{_GAP}side(?:d|s|{_GAP}band)?"
# In "qubit 2 sideband", the digit counts no sides.
_SIDE_AFTER_DIGIT = rf"{_GAP}side[ds]?(?!{_GAP}band)"
_SIDES = {
    ONE_SIDED: rf"(?:one|single){_SIDE}|(?<!\d)1{_SIDE_AFTER_DIGIT}|unilateral|einseitig"
    r"|(?<![a-z])ssb(?![a-z])",
    TWO_SIDED: rf"(?:two|double|dual|both){_SIDE}|(?<!\d)2{_SIDE_AFTER_DIGIT}|bilateral"
    r"|zweiseitig|(?<![a-z])dsb(?![a-z])",
}
_ANY_SIDES = re.compile(rf"[ ,;_-]*(?:{'|'.join(_SIDES.values())})[ ,;_]*", re.IGNORECASE)
# What may mean two-sided, or may turn the word beside it round.
_UNCLEAR_SIDES = re.compile(r"(?<![a-z\d])(2s|ds|ts|double|sided)(?![a-z\d])|\bno[nt]\b.*sided")
# Two-sided in other words, as in the call to SciPy or MATLAB that made the file.
_NOT_ONE_SIDED = (
    rf"(?:{_SIDES[ONE_SIDED]})[\s\"']*[=:][\s\"']*(?:false|no|0)(?![\w.])"
    rf"|\bno[nt]{_GAP}(?:{_SIDES[ONE_SIDED]})|'centered'"
)
# Words in a column's name that make its numbers something other than the quantity itself.
_LOGARITHM = re.compile(
    r"(?<![a-z])(?:(?:[12]0 ?\*? ?)?(?:log(?:arithm)?|lg|ln) ?(?:10|2|e)?"
    r"(?! ?(?:spac|bin|averag|sampl|sweep|log))(?=[pa]sd|freq|[fs]\b|[^a-z]|$)(?<!log log)"
    r"|(?:db[cmv]?|decibels?)(?![a-z]))"
)
_FACTOR = re.compile(
    r"(?<![a-z\d])(?:x ?(?!1\b)\d[\d.e^]*|[\d.]+ ?x\b|[\d.]+e[ +−]?\d+|10(?:\^ ?\d+|[⁻²³⁴-⁹]+)"
    r"|2 ?(?:pi|π)|times\b|(?:thousand|million)s?\b)|(?<=\S)(?: ?[*×·⋅] ?(?=\w)|\*\*|\^|²)"
    r"|^(?:f|ω|omega)2? ?(?=psd|s\b)"
)
_AXIS_UNIT = re.compile(r"(?i)[#%\s\"]*([xy])[-_ ]?(?:axis[-_ ]?)?units?[\s:=;,|\"]+([^\s;,|\"]+)")
_AXES = {"frequency": "x", "psd": "y"}


class Quantity(NamedTuple):
    """A column, and the unit of those cells that name none."""

    role: str
    place: int
    title: str
    unit: str


def read_table(path: StrPath) -> Table:
    try:
        table = spreadsheet.read_table(path, _is_header)
    except spreadsheet.NoHeader as error:
        table = spreadsheet.table_in_text(_with_header(error.text, path), _is_header, path)
    return with_units_row_in_header(table)


def quantities(table: Table, path: StrPath) -> tuple[Quantity, Quantity]:
    """The frequency and the psd. Any other column is harmless or announced."""
    columns = list(map(_without_sides, table.columns))
    preamble = _axis_units(table.remarks)
    found = []
    for role in _NAMES:
        place, *others = _places(columns, role)
        title = table.columns[place].title
        if others:
            other = table.columns[others[0]].title
            raise InputError(f"has the columns {title!r} and {other!r}; keep one {role}")
        unit = columns[place].unit or preamble.get(_AXES[role], "")
        in_decibels = any("dbc" in text.lower() for text in (unit, _first_cell(table, place)))
        _check_not_scaled(columns[place].name, title, in_decibels)
        found.append(Quantity(role, place, title, unit))
    frequency, psd = found
    for index, column in enumerate(table.columns):
        if index not in (frequency.place, psd.place) and not is_harmless(table, index):
            note(f"{path}: the column {column.title or index + 1!r} is not used")
    return frequency, psd


def _first_cell(table: Table, place: int) -> str:
    return table.lines[0].cells[place] if table.lines else ""


def _check_not_scaled(name: str, title: str, in_decibels: bool) -> None:
    # Phase noise is a logarithm by its unit.
    if _FACTOR.search(_LOGARITHM.sub("", name)) or (_LOGARITHM.search(name) and not in_decibels):
        raise InputError(
            f"the name of the column {title!r} says that its numbers are logarithms or are "
            f"scaled; convert them to plain values, and head the rows like {HEADER}. If they "
            "are plain already, only rename the column"
        )


def _check_no_scaled_header(lines: list[str], in_decibels: bool) -> None:
    """A name such as "log10 f" is no known column, so its line was not taken for the header."""
    for title in re.split(rf"[{text_lines.DELIMITERS}]", ",".join(lines)):
        name = parse_column(re.sub(r"(?i)(log\d*|ln)\((\w+)\)", r"\1 \2", title)).name
        plain = _FACTOR.sub("", _LOGARITHM.sub("", name)).strip()
        if any(pattern.fullmatch(plain) for pattern in _NAMES.values()):
            _check_not_scaled(name, title.strip(), in_decibels)


def stated_sides(table: Table, psd: Quantity) -> str | None:
    """ONE_SIDED or TWO_SIDED, if the psd's own header says so."""
    own = f"{psd.title} {table.columns[psd.place].unit}".lower()
    stated = [sides for sides, pattern in _SIDES.items() if re.search(pattern, own)]
    cure = (
        "say which this is in the column's own name, as in two-sided psd (Hz^2/Hz) or "
        "one-sided psd (Hz^2/Hz)"
    )
    unclear = _UNCLEAR_SIDES.search(own)
    is_negated = re.search(_NOT_ONE_SIDED, own) or (unclear and unclear[0].startswith("no"))
    if len(stated) > 1 or is_negated or (unclear and not stated):
        raise InputError(f"the column {psd.title!r} could be one-sided or two-sided; {cure}")
    if stated:
        return stated[0]
    others = [*table.remarks, *(column.title for column in table.columns)]
    for index, column in enumerate(table.columns):
        if is_remark(column):
            others += [line.cells[index] for line in table.lines]
    if remark := re.search(
        f"{_SIDES[TWO_SIDED]}|{_NOT_ONE_SIDED}", " | ".join(others), re.IGNORECASE
    ):
        raise InputError(
            f"a remark, or the name of a sheet or another column, has the word {remark[0]!r}; "
            f"{cure}"
        )
    return None


def is_phase_noise(unit: str) -> bool:
    return bool(re.fullmatch(r"dbc(/hz|hz\^?-1)", re.sub(r"[\s*·]", "", unit.lower())))


def _without_sides(column: Column) -> Column:
    """
    >>> _without_sides(parse_column("psd_two_sided (Hz^2/Hz)"))[1:]
    ('psd', 'Hz^2/Hz')
    """

    def without(text: str) -> str:
        return re.sub(r"\(\s*\)|\[\s*\]", "", _ANY_SIDES.sub(" ", text)).strip()

    if not _ANY_SIDES.search(f"{column.title} {column.unit}"):
        return column
    plain = parse_column(without(column.title))
    # A unit that is not in the title came from a row of units.
    return plain if column.unit in column.title else plain._replace(unit=without(column.unit))


def _has_density_unit(column: Column) -> bool:
    try:
        return is_phase_noise(column.unit) or bool(units.density_unit(column.unit, two_sided=True))
    except InputError:
        return False


def _places(columns: list[Column], role: str) -> list[int]:
    """The columns that could have this role. Under "Frequency (Hz^2/Hz)", the unit decides."""
    dense = [k for k, column in enumerate(columns) if column.unit and _has_density_unit(column)]
    for names in (_NAMES, _LOOSE_NAMES):
        named = [k for k, column in enumerate(columns) if names[role].fullmatch(column.name)]
        if places := [k for k in named if role == "psd" or k not in dense]:
            return places
    return dense if role == "psd" else []


def _is_header(columns: list[Column]) -> bool:
    columns = list(map(_without_sides, columns))
    return all(_places(columns, role) for role in _NAMES)


def _axis_units(lines: tuple[str, ...]) -> dict[str, str]:
    """The units in lines such as `x-Unit;Hz;`, which analysers write above their rows."""
    found: dict[str, str] = {}
    for match in filter(None, map(_AXIS_UNIT.match, lines)):
        axis, unit = match[1].lower(), match[2]
        if found.setdefault(axis, unit) != unit:
            raise InputError(f"names {found[axis]!r} and {unit!r} as its {axis} unit; keep one")
    return found


def _with_header(text: str, path: StrPath) -> str:
    """The text with its preamble as comments, and a header in place of the last of them."""
    lines = text.split("\n")
    start = next((k for k, line in enumerate(lines) if text_lines.starts_with_number(line)), 0)
    _check_no_scaled_header(lines[:start][-2:], "dbc" in text.lower())
    found = _axis_units(tuple(lines[:start]))
    if len(found) < len(_AXES):
        first = text.strip().partition("\n")[0][:60]
        cure = f"for a one-sided spectrum of the qubit's frequency in Hz, head the rows {HEADER}"
        if "dbc" in text.lower():
            cure = f"for phase noise against the offset in Hz, head the rows {PHASE_NOISE_HEADER}"
        raise InputError(f"has no header with units (it starts with {first!r}); {cure}")
    note(
        f"{path}: lines 1 to {start} are taken as a preamble, which gives the units "
        f"{found['x']} and {found['y']}; the rest of it is not used"
    )
    # The line that the header replaces may be the one that says two-sided, so all go in the first.
    comments = ["# " + " ".join(lines[:start]).replace('"', " "), *[""] * (start - 2)]
    # The comma last, since beside another delimiter it is a decimal mark.
    delimiter = next((mark for mark in ";\t|," if mark in lines[start]), " ")
    header = f"frequency ({found['x']}){delimiter}psd ({found['y']})"
    return "\n".join([*comments, header, *lines[start:]])
