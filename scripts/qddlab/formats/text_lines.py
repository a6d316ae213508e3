"""Cutting text into numbered lines of cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

# A name keeps its bracket, and a number its unit, where only spaces part the columns.
_SPACED_CELL = re.compile(
    r"\S+(?: +(?:\((?:[^()]|\([^()]*\))*\)|\[.*?\]|(?:[munpμ]?s|deg|rad)(?!\S)))?"
)


class Line(NamedTuple):
    number: int
    cells: list[str]


def plain_text(text: str) -> str:
    """Full-width signs as ASCII, and ¼ as 1/4, apart from a whole number before it."""

    def plain_form(match: re.Match[str]) -> str:
        plain = unicodedata.normalize("NFKC", match[0]).replace("\u2044", "/")
        return f" {plain}" if len(plain) > 1 else plain

    return re.sub("[\u200b\ufeff]", "", re.sub("[¼-¾⅐-⅞µ\u00a0\uff01-\uff5e]", plain_form, text))


def split_lines(text: str, delimiter: str) -> Iterator[Line]:
    if delimiter == " ":
        for number, line in enumerate(text.split("\n"), start=1):
            yield Line(number, _SPACED_CELL.findall(re.sub(r"^\s*#\s+", "#", line)))
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        # Spreadsheets keep a cell as text with a leading apostrophe, or as ="…".
        cells = [re.sub(r"^'|^=\"(.*)\"$", r"\1", cell.strip()) for cell in row]
        yield Line(reader.line_num, cells)
