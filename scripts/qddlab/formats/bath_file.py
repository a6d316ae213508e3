"""Reading bath operators from an `.npz` file, or a whole Hamiltonian from that or an `.npy`."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from qddlab import limits
from qddlab.errors import InputError, note
from qddlab.files import StrPath

_CURE = "write it with numpy.savez(path, B_I=…, B_x=…, B_y=…, B_z=…) from numeric arrays"
# Room for the header, and for entries of 32 bytes.
_LARGEST_ARRAY_BYTES = 32 * limits.DIMENSION**2


def read_operators(path: StrPath) -> dict[str, Any]:
    """The file's bath operators by name; or `H` and `system_qubits`, if it holds one matrix.

    Pickled content is refused, never loaded.
    """
    try:
        arrays = _arrays(Path(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}; check the path") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError):
        raise InputError(f"not an .npz file of numbers; {_CURE}") from None
    names = [name for name in arrays if name != "system_qubits"]
    if len(names) == 1 and not names[0].upper().startswith("B_"):
        if "system_qubits" not in arrays:
            note(f"{path}: its one matrix is taken as the whole H, with one system qubit first")
        qubits = arrays.get("system_qubits", np.array(1)).tolist()
        return {"H": arrays[names[0]], "system_qubits": qubits}
    _check_complete(arrays)
    return arrays


def _arrays(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".npy":
        return {"H": np.lib.format.open_memmap(path, mode="r")}
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if len(members) > 4**limits.SYSTEM_QUBITS:
            raise InputError(f"holds {len(members)} arrays; keep only the bath operators")
        arrays = {m.filename.removesuffix(".npy"): _read(archive, m) for m in members}
    if {"format", "shape", "data"} <= arrays.keys():
        # Imported here because SciPy is slow to load.
        from scipy import sparse

        return {"H": sparse.load_npz(path)}
    return arrays


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    if member.file_size > _LARGEST_ARRAY_BYTES:
        raise InputError(
            f"{member.filename} is too large; system and bath together may have "
            f"a dimension of at most {limits.DIMENSION}"
        )
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def _check_complete(arrays: dict[str, np.ndarray]) -> None:
    """A one-qubit file lists all four operators, since a forgotten one would pass for zero."""
    names = {name.upper() for name in arrays}
    several_qubits = names and all(name.startswith("B_") and len(name) > 3 for name in names)
    missing = [name for name in ("B_I", "B_x", "B_y", "B_z") if name.upper() not in names]
    if missing and not several_qubits:
        raise InputError(
            f"lacks {', '.join(missing)} (it holds {', '.join(arrays) or 'nothing'}); "
            f"{_CURE}, with zeros for an absent term"
        )
    if "self" in arrays:
        raise InputError(f"the array 'self' is unknown; {_CURE}")
