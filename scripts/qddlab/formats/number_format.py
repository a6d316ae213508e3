"""The unit that a workbook's number format, such as `0 "ns"`, shows beside a number."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

# Shown text is quoted, escaped, a currency or bare. The other tokens are codes and padding.
_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^-\]]*)[^\]]*\]|\[.*?\]|[_*].|(?i:general|e[-+])|(?<=[?#0])/\d+|(.)'
)
_CONDITION = re.compile(r"\[([<>=]+) *([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\]")


class _Section(NamedTuple):
    comparison: str
    bound: float
    #: Each comma after the digits divides the number that is shown by 1000.
    thousands: int
    unit: str


def with_shown_unit(number: str, number_format: str) -> str:
    """All the stored digits, in the unit that is shown.

    >>> [with_shown_unit(n, '[<1000]0 "ns";0.0, "us"') for n in ("500", "1234")]
    ['500 ns', '1.234 us']
    """
    value = float(number)
    for comparison, bound, thousands, unit in _sections(number_format):
        if ("<" if value < bound else ">" if value > bound else "=") in comparison:
            # 1.5k is the stored 1500.
            if not unit or (thousands, unit.lower()) in ((1, "k"), (2, "m"), (3, "g")):
                return number
            return f"{Decimal(number).scaleb(-3 * thousands) if thousands else number} {unit}"
    return number


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    parts: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(number_format):
        if token[0] == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    # With no conditions, the sections are for positive numbers, negative ones, zero and text.
    usual = {1: ["<=>"], 2: [">=", "<=>"]}.get(len(parts), [">", "<", "<=>"])
    sections = []
    for tokens, comparison in zip(parts, usual, strict=False):
        codes = "".join(token[0] for token in tokens if not token[0].startswith(('"', "\\")))
        condition, commas = _CONDITION.search(codes), re.search(r"[0#?](,+)(?![,0#?])", codes)
        shown = "".join(t[1] or t[2] or t[3] or (t[4] or "").strip("0#?.,/%@") for t in tokens)
        # A label such as "t = " is no unit, and neither is punctuation.
        unit = re.search(r"(?:\([^()]*\)(?=\S)|[^\W_]|°).*", re.sub(r".*[=:]", "", shown).strip())
        sections.append(
            _Section(
                condition[1] if condition else comparison,
                float(condition[2]) if condition else 0.0,
                len(commas[1]) if commas else 0,
                (unit[0] if "(" in unit[0] else unit[0].rstrip(")] ")) if unit else "",
            )
        )
    return sections
