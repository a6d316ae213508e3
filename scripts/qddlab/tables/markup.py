"""Tables as CSV and Markdown, with users' words kept as words."""

import re

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no text cell can become a spreadsheet formula."""
    safe = table.copy()
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            safe[column] = [
                f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
                for cell in table[column]
            ]
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.13g")


def markdown_escape(text: str) -> str:
    r"""
    >>> print(markdown_escape("a|b *c*"))
    a\|b \*c\*
    """
    return re.sub(r"([\\`*_\[\]<>|$&~!#])", r"\\\1", " ".join(text.split()))


def markdown_table(rows: list[list[str]]) -> str:
    """The first row is the header. Columns line up in plain text too."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[cell.rjust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
