"""A table as people save it: CSV with any separator, plain columns, or an `.xlsx` workbook."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from qddlab import limits
from qddlab.errors import InputError, note
from qddlab.files import StrPath, read_text
from qddlab.formats.text_lines import Line, plain_text, split_lines
from qddlab.formats.workbook import read_sheets

_DELIMITERS = ",;\t|"
# 1,234 or 1.234: a decimal in some countries and a thousand in others.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?!\d|[eE][-+\d]).*")
_DATE = re.compile(r"\d+[-/. ]+[A-Za-z]{3}\b.*|\d+[-/.]\d+[-/.]\d+.*|[A-Za-z]{3}-\d+")
# What a spreadsheet shows in place of a number, in any language: #DIV/0!, #N/A, #NV, ####.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\Wa-z]+(/[0A-Z])?[!?]|#N/[AD]|#NV|#{3,}|Err:\d+")
_UNIT = re.compile(r"(?i)[munpμ]?s|[mkg]?(hz|rad/s)")
_REMARKS = ("note", "comment", "remark", "description", "label", "name")
_COUNTERS = ("", "index", "row", "step", "no", "no.", "id", "n", "j", "k", "i")


class Column(NamedTuple):
    """A header cell: its name in lower case, and what follows in brackets or after a slash."""

    title: str
    name: str
    unit: str


class Table(NamedTuple):
    """Every line has one cell for each column. `delimiter` is empty if the source was not text."""

    columns: list[Column]
    lines: list[Line]
    delimiter: str = ""
    #: The title lines and comments.
    remarks: tuple[str, ...] = ()

    def numbers(self, index: int) -> list[str]:
        """A column's cells with decimal points and ASCII signs."""
        cells = [line.cells[index] for line in self.lines]
        mark = _decimal_mark(cells, self.delimiter)
        return [cell.replace(mark, ".").replace("−", "-") for cell in cells]


IsHeader = Callable[[list[Column]], bool]


class NoHeader(InputError):
    """No line of the file is the header. `text` is the file, so that a reader can say why."""

    def __init__(self, text: str) -> None:
        super().__init__("has no header")
        self.text = text


def read_table(path: StrPath, is_header: IsHeader) -> Table:
    """The rows under the first line that `is_header` accepts."""
    if Path(path).suffix.lower() in (".xlsx", ".xlsm"):
        return _from_workbook(path, is_header)
    text = plain_text(read_text(path))
    try:
        for delimiter in [*_DELIMITERS, " "]:
            if table := _under_header(split_lines(text, delimiter), is_header, delimiter, path):
                return table
    except csv.Error as error:
        raise InputError(f"{error}; save it again as CSV") from None
    raise NoHeader(text)


def column(title: str) -> Column:
    """
    >>> column("# Interval [ns]")[1:], column("PSD/(Hz^2/Hz)")[1:], column("Times_us")[1:]
    (('interval', 'ns'), ('psd', 'Hz^2/Hz'), ('times', 'us'))
    """
    title = title.strip()
    # The argument in S(f) is no unit.
    plain = re.sub(r"(?<=\w)\((f|ω|w|omega)\)", "", title)
    parts = re.fullmatch(
        r"[#%\s]*(.*?)\s*(?:/?\s*[(\[](.*)[)\]]|(?:/| in |,)(.*)"
        r"|[_ ]((?i:[munpμ]?s|sec|seconds|[kmg]?hz|rad|radians|deg|degrees|dt)))?",
        plain,
        re.DOTALL,
    )
    assert parts, "every part of the pattern is optional"
    unit = parts[2] or parts[3] or parts[4] or ""
    return Column(title, re.sub(r"[\s_-]+", " ", parts[1].lower()), unit.strip())


def with_units_row_in_header(table: Table) -> Table:
    """Plotting programs put the units on a line of their own, under the names."""
    names = [cell.strip("[]") for cell in table.lines[0].cells] if table.lines else []
    names = [re.sub(r"^\(([^()]*)\)$", r"\1", name) for name in names]
    if not any(map(_UNIT.fullmatch, names)) or any(re.match(r"[-+]?\.?\d", n) for n in names):
        return table
    columns = [c._replace(unit=c.unit or u) for c, u in zip(table.columns, names, strict=True)]
    return table._replace(columns=columns, lines=table.lines[1:])


def is_harmless(table: Table, index: int) -> bool:
    """Whether a column is empty, or holds remarks, or row numbers such as pandas writes."""
    name, cells = table.columns[index].name, [line.cells[index] for line in table.lines]
    if not any(cells) or name.removesuffix("s") in _REMARKS:
        return True
    counts = [[str(first + k) for k in range(len(cells))] for first in (0, 1)]
    return (name in _COUNTERS or name.startswith("unnamed")) and cells in counts


def check_not_date(text: str) -> None:
    if _DATE.fullmatch(text) and not text.lower().endswith(("deg", "rad", "sec")):
        raise InputError(
            f"{text!r} looks like a date, which is what a spreadsheet makes of a fraction; "
            "format the column as text and type it again"
        )


def _under_header(
    lines: Iterable[Line], is_header: IsHeader, delimiter: str, path: StrPath
) -> Table | None:
    filled = (line for line in lines if any(line.cells))
    above: list[Line] = []
    for line in filled:
        if is_header(columns := _columns(line, delimiter)):
            break
        above.append(line)
    else:
        return None
    for title in above:
        _pass_over_title(title, path)

    rows = []
    for line in filled:
        if _is_comment(line, columns, is_header) or _repeats(line, columns):
            above.append(line)
            continue
        if any(line.cells[len(columns) :]):
            raise InputError(
                f"line {line.number} has more cells than the header: "
                f"{(delimiter or ',').join(line.cells)[:60]!r}; name every column, and "
                "if a comma there is a decimal mark, write a point"
            )
        rows.append(Line(line.number, (line.cells + [""] * len(columns))[: len(columns)]))
        if len(rows) > limits.INTERVALS:
            raise InputError(f"has more rows than the limit of {limits.INTERVALS:,}")
    return Table(columns, rows, delimiter, tuple(" ".join(line.cells) for line in above))


def _columns(line: Line, delimiter: str) -> list[Column]:
    # A header has few cells; and prose, split at its spaces, is none.
    if len(line.cells) > (6 if delimiter == " " else 200) or max(map(len, line.cells)) > 200:
        return []
    return [column(cell) for cell in line.cells]


def _repeats(line: Line, columns: list[Column]) -> bool:
    """Files that were joined end to end have the header more than once."""
    return [cell.lower() for cell in line.cells] == [c.title.lower() for c in columns]


def _pass_over_title(line: Line, path: StrPath) -> None:
    first, *rest = [cell for cell in line.cells if cell]
    if rest and re.fullmatch(r"[-+]?\.?\d[\d.,eE+/-]* ?\w{0,3}", first):
        raise InputError(f"line {line.number} holds data above the header; put the header first")
    if not first.lower().startswith(("#", "%", "sep=")):
        note(f"{path}: line {line.number}, {first[:40]!r}, is taken as a title and not used")


def _is_comment(line: Line, columns: list[Column], is_header: IsHeader) -> bool:
    first, *rest = line.cells
    for cell in line.cells:
        # A line of nothing but # signs is a rule between comments.
        if _ERROR_VALUE.fullmatch(cell) and (any(rest) or cell.strip("#")):
            raise InputError(f"line {line.number} has the spreadsheet error {cell}; mend that cell")
    if not first.startswith("#"):
        return False
    if any(rest) and is_header(columns[1:]):
        raise InputError(
            f"line {line.number} starts with {first[:20]!r}, which could be a label or turn the "
            "row into a comment; remove the # or the row"
        )
    return True


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    by_mark = {mark: [text for text in cells if mark in text] for mark in ".,"}
    if not by_mark[","]:
        return "."
    if by_mark["."]:
        raise InputError(
            f"has both {by_mark['.'][0]!r} and {by_mark[','][0]!r} in one column; "
            "use one decimal mark and no thousands separator"
        )
    if delimiter != ";" and all(_AMBIGUOUS.fullmatch(text) for text in by_mark[","]):
        raise InputError(
            f"the number {by_mark[','][0]!r} could be a decimal or thousands; "
            "write a decimal point, and no thousands separator"
        )
    return ","


def _from_workbook(path: StrPath, is_header: IsHeader) -> Table:
    sheets = read_sheets(path)
    found = {name: _under_header(lines, is_header, "", path) for name, lines in sheets.items()}
    tables = {name: table for name, table in found.items() if table}
    if len(tables) > 1:
        raise InputError(f"the sheets {' and '.join(map(repr, tables))} both hold one; keep one")
    if not tables:
        raise NoHeader("\n".join(",".join(c) for lines in sheets.values() for _, c in lines))
    return next(iter(tables.values()))
