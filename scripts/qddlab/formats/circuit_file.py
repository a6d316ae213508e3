"""Qiskit circuits in QPY and OpenQASM files."""

import io
import re
from pathlib import Path
from typing import Any

from qddlab.errors import InputError, import_extra
from qddlab.files import StrPath, read_bytes, read_text, write_file

_QPY_MARK = b"QISKIT"
# OpenQASM has no labels by which compensating gates could be known again.
_COMPENSATED = "// qddlab has added rz gates that undo known ZZ phases."
_QASM_SUFFIXES = (".qasm", ".qasm3")


def read_circuits(path: StrPath) -> list[Any]:
    """The format is told by the content."""
    data = read_bytes(path)
    is_qpy = data.startswith(_QPY_MARK)
    text = "" if is_qpy else read_text(path)
    if not (is_qpy or (version := re.search(r"(?m)^\s*OPENQASM\s+([23])", text))):
        raise InputError(f"{path}: neither QPY nor OpenQASM, which has a line OPENQASM 3.0;")
    if _COMPENSATED in text:
        raise InputError(f"{path}: its known phases are undone already; give the original circuit")
    kind = "qpy" if is_qpy else f"qasm{version[1]}"  # type: ignore[index]
    reader = import_extra(f"qiskit.{kind}", "qiskit")
    if kind == "qasm3":
        import_extra("qiskit_qasm3_import", "qiskit")
    try:
        if kind == "qasm2":
            return [reader.loads(text, custom_instructions=reader.LEGACY_CUSTOM_INSTRUCTIONS)]
        return list(reader.load(io.BytesIO(data))) if is_qpy else [reader.loads(text)]
    except Exception as error:  # the three readers share no kind of error
        cause = " ".join(str(error).split())[:200] or "a syntax error"
        raise InputError(f"{path}: Qiskit cannot read it ({cause}); save it again") from None


def check_circuit_path(path: StrPath, count: int) -> None:
    suffix = Path(path).suffix.lower()
    if suffix != ".qpy" and (suffix not in _QASM_SUFFIXES or count != 1):
        raise InputError(f"{path}: end the name in .qpy; or for one circuit, in .qasm")


def write_circuits(path: StrPath, circuits: list[Any], is_compensated: bool) -> None:
    check_circuit_path(path, len(circuits))
    if Path(path).suffix.lower() in _QASM_SUFFIXES:
        text = import_extra("qiskit.qasm3", "qiskit").dumps(circuits[0])
        write_file(path, text + f"{_COMPENSATED}\n" * is_compensated)
    else:
        import_extra("qiskit.qpy", "qiskit").dump(circuits, buffer := io.BytesIO())
        write_file(path, buffer.getvalue())
