"""Sequences by name, as typed in a config or on the command line."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from qddlab.errors import InputError, require, suggestion
from qddlab.sequences import families
from qddlab.sequences.sequence import Sequence

Sequences = Iterable[Sequence | str] | Mapping[str, Sequence | str] | Sequence


def _nudd(*levels: str) -> Sequence:
    matches = [re.fullmatch(r"(\d{1,9}) *(\D+)", str(level)) for level in levels]
    if not all(matches):
        raise TypeError
    return families.nudd([(int(match[1]), match[2]) for match in matches if match])


FAMILIES: dict[str, tuple[Callable[..., Sequence], str]] = {
    "free": (families.free, "free, or free(2) for two qubits"),
    "hahn": (families.hahn, "hahn, or hahn(Y)"),
    "cpmg": (families.cpmg, "cpmg, cpmg(Y), or cpmg(8,Y) for eight pulses"),
    "xy4": (families.xy4, "xy4"),
    "xy8": (families.xy8, "xy8"),
    "udd": (families.udd, "udd(4), or udd(4,Z)"),
    "cdd": (families.cdd, "cdd(2), or cdd(2,X,Z)"),
    "cudd": (families.cudd, "cudd(3,2): order, level"),
    "qdd": (families.qdd, "qdd(3,4), or qdd(3,4,Y,X): inner first"),
    "nudd": (_nudd, "nudd(2ZI,2XI,1IZ,3IX): innermost first"),
}


def parse_sequence(text: str) -> Sequence:
    """A family such as `qdd(3,4)` or `qdd:3,4`, or a CSV file; either may end in `*cycles`.

    >>> parse_sequence("XY4 * 8")
    <Sequence xy4*8: 32 pulses in 64 τ>
    """
    if repeat := re.fullmatch(r"(.+?) *\* *(\d{1,9})", text.strip()):
        return _one_cycle(repeat[1]).repeated(int(repeat[2]))
    return _one_cycle(text.strip())


def _one_cycle(text: str) -> Sequence:
    if literal := re.fullmatch(r"(?i)literal *(?::(.+)|\((.+)\))", text):
        return Sequence.load(Path((literal[1] or literal[2]).strip()).expanduser(), literal=True)
    if text.count("(") > text.count(")"):
        raise InputError(
            f"the sequence {text!r} lacks its closing bracket; within YAML's [ ] or {{ }} "
            "a comma splits it, so put it in quotes"
        )
    call = re.fullmatch(r"([a-z][a-z0-9]*) *(?:\((.*)\)|:(.*))?", text.lower())
    if call is None or call[1] not in FAMILIES:
        path = Path(text).expanduser()
        if path.suffix or "/" in text or path.is_file():
            return Sequence.load(path)
        cure = suggestion(call[1] if call else text, FAMILIES)
        raise InputError(
            f"the sequence {text!r} is neither a family, as in qdd(3,4), nor a file; {cure}"
        )
    family, usage = FAMILIES[call[1]]
    words = [word.strip() for word in (call[2] or call[3] or "").split(",")]
    arguments = [int(w) if re.fullmatch(r"[-+]?\d{1,9}", w) else w for w in words if any(words)]
    try:
        return family(*arguments)
    except TypeError:
        raise InputError(f"the sequence {text!r} has the wrong arguments; write {usage}") from None
    except InputError as error:
        raise InputError(f"the sequence {text!r}: {error}") from None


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
