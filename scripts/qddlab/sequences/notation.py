"""Sequences by name, as typed in a config or on the command line."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from qddlab.errors import InputError, require, suggestion
from qddlab.sequences.catalogue import FAMILIES
from qddlab.sequences.combining import COMPOSITES, composite, concatenate
from qddlab.sequences.sequence import Sequence

Sequences = Iterable[Sequence | str] | Mapping[str, Sequence | str] | Sequence

_LONGEST_TEXT = 1000
_ALIASES = {
    "echo": "hahn",
    "spinecho": "hahn",
    "hahnecho": "hahn",
    "ramsey": "free",
    "fid": "free",
    "xx": "cpmg",
    "uhrig": "udd",
    "whh4": "wahuha",
}
# A family's name however it is punctuated, the longest first so that xy16 is not read as xy1, 6.
_SPELLINGS = sorted(
    ({name.replace("_", ""): name for name in FAMILIES} | _ALIASES).items(),
    key=lambda pair: -len(pair[0]),
)
# By custom, the number in XY8-4 counts cycles.
_COUNTED_IN_CYCLES = ("xy4", "xy8", "xy16", "ibm_xy4")


def parse_sequence(text: str) -> Sequence:
    """A name from `qddlab list`, in any letter case, or a file. Either may end in `*cycles`.

    >>> [parse_sequence(text).name for text in ("qdd:3,4", "XY8-4", "UR10", "knill(udd4 * 2)")]
    ['qdd(3,4)', 'xy8*4', 'ur(10)', 'knill(udd(4,X)*2)']
    """
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise InputError(f"the sequence {text!r:.60} is not a name; give one such as 'qdd(3,4)'")
    text = text.strip()
    if repeat := re.fullmatch(r"(.+?) *\* *(\d{1,9})", text):
        return parse_sequence(repeat[1]).repeated(int(repeat[2]))
    path = Path(text).expanduser()
    if text.lower() not in FAMILIES and os.path.isfile(path):  # noqa: PTH113, it never raises
        return Sequence.load(path)
    if text.count("(") > text.count(")") or text.count("[") > text.count("]"):
        raise InputError(
            f"the sequence {text!r} lacks its closing bracket; within YAML's [ ] or {{ }} "
            "a comma splits it, so put it in quotes"
        )
    if call := re.fullmatch(rf"(?i)(literal|{'|'.join(COMPOSITES)}) *(?::(.+)|\((.+)\))", text):
        inside = (call[2] or call[3]).strip()
        if call[1].lower() == "literal":
            return Sequence.load(Path(inside).expanduser(), literal=True)
        return composite(parse_sequence(inside), call[1])
    if opening := _last_opening_bracket(text):
        return concatenate(parse_sequence(text[:opening]), parse_sequence(text[opening + 1 : -1]))
    if re.search(r"\.[A-Za-z]\w*$|^[^(:]*/", text):
        return Sequence.load(path)
    return _member(text)


def _last_opening_bracket(text: str) -> int | None:
    """Where the [ is that the text's final ] closes."""
    depth = 0
    for place in reversed(range(len(text) if text.endswith("]") else 0)):
        depth += {"]": 1, "[": -1}.get(text[place], 0)
        if not depth:
            return place
    return None


def _member(text: str) -> Sequence:
    name, words = _name_and_arguments(text)
    arguments = [int(word) if re.fullmatch(r"[-+]?\d{1,9}", word) else word for word in words]
    family = FAMILIES[name]
    try:
        if name in _COUNTED_IN_CYCLES and len(arguments) == 1:
            return family.build().repeated(arguments[0])  # type: ignore[arg-type]
        return family.build(*arguments)
    except TypeError:
        raise InputError(
            f"the sequence {text!r} has the wrong arguments; write {family.usage}. "
            "Add *8 for eight cycles"
        ) from None
    except InputError as error:
        raise InputError(f"the sequence {text!r}: {error}") from None


def _name_and_arguments(text: str) -> tuple[str, list[str]]:
    for spelling, name in _SPELLINGS:
        # Digits may follow a name at once, unless it ends in one: xy48 is not eight of xy4.
        joint = "[-_ ]" if spelling[-1].isdigit() else "[-_ ]?"
        pattern = "[-_ ]?".join(spelling) + rf"(?: *\((.*)\)| *:(.*)|{joint}(\d.*))?"
        if call := re.fullmatch(pattern, text.lower()):
            words = (
                re.split("[-_, ]+", call[3]) if call[3] else (call[1] or call[2] or "").split(",")
            )
            return name, [word.strip() for word in words if any(words)]
    cure = suggestion(re.split("[(:]", text)[0], FAMILIES)
    raise InputError(
        f"the sequence {text!r} is neither a family, as in qdd(3,4), nor a file; {cure} "
        "(`qddlab list` shows them all)"
    )


def by_name(sequences: Sequences) -> dict[str, Sequence]:
    """Each sequence under its name. A name that recurs gets a number, so that none is lost."""
    if isinstance(sequences, Mapping):
        pairs = [(str(name), _sequence(given)) for name, given in sequences.items()]
    else:
        is_one = isinstance(sequences, str) or not isinstance(sequences, Iterable)
        listed = [sequences] if is_one else list(sequences)  # type: ignore[arg-type]
        pairs = [(sequence.name, sequence) for sequence in map(_sequence, listed)]
    if not pairs:
        raise InputError("there is no sequence; give a list, such as ['xy8', qddlab.qdd(3, 4)]")
    named: dict[str, Sequence] = {}
    seen: Counter[str] = Counter()
    for name, sequence in pairs:
        label = name
        while label in named:
            seen[name] += 1
            label = f"{name} ({seen[name] + 1})"
        named[label] = sequence
    return named


def _sequence(given: object) -> Sequence:
    if isinstance(given, str):
        return parse_sequence(given)
    require("a sequence", given, Sequence, "qddlab.qdd(3, 4)")
    return given  # type: ignore[return-value]
