"""Tables as CSV, Markdown and LaTeX, with users' words kept as words."""

import re

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a table's row these would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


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


def markdown_table(rows: list[list[str]], aligned: bool = True) -> str:
    """The first row is the header. `aligned` columns are set right, and line up in plain text."""
    if not aligned:
        rule = ["---"] * len(rows[0])
        return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[cell.rjust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_escape(text: str) -> str:
    r"""
    >>> print(latex_escape("my_xy8 & co"))
    my\_xy8 \& co
    """
    return "".join(_LATEX_SIGNS.get(sign, sign) for sign in " ".join(text.split()))
