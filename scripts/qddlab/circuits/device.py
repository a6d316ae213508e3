"""`Device`: what is known of a processor's graph, crosstalk and pulses, and what is assumed."""

import copy
import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from qddlab import units
from qddlab.errors import InputError, import_extra, note, real_number, whole_number
from qddlab.formats.qiskit_clock import Clock

Edge = tuple[int, int]
Value = float | str
_USUAL_DETUNING, _USUAL_FLIP_ERROR = "5kHz", 0.005
# Typical of IBM's snapshots that have rates: with tunable couplers, and with fixed ones.
_USUAL_ZZ = {"cz": "4kHz", "other": "60kHz"}
# A plain rate under this, in rad/s, was surely meant in GHz, MHz or kHz.
_SMALLEST_PLAIN_RATE, _LARGEST_RATE = 100.0, 1e9


class Coupling(NamedTuple):
    """ζ of ζ|11⟩⟨11|, in rad/s. Unless it `is_known`, that is only its size."""

    rate: float
    is_known: bool


@dataclass(frozen=True, eq=False, repr=False)
class Device:
    """Make one with `from_backend`, and print it to see what was read and what was assumed."""

    #: A Qiskit `Target`, with the gates' lengths.
    target: Any
    #: Added pulses start at multiples of this many `target.dt`.
    step: int
    couplings: dict[Edge, Coupling]
    #: For each qubit: the rms in rad/s; the share of an angle; seconds, or infinite if unknown.
    detunings: tuple[float, ...]
    flip_errors: tuple[float, ...]
    T1s: tuple[float, ...]
    pulse_error: float
    remarks: tuple[str, ...]

    @staticmethod
    def from_backend(
        backend: Any,
        detuning: Value | Mapping[int, Value] | None = None,
        flip_error: Value | Mapping[int, Value] | None = None,
        *,
        zz: Value | Mapping[Edge, Value] | None = None,
        edges: Iterable[Edge] | None = None,
        T1: Value | Mapping[int, Value] | None = None,
        pulse_length: Value | Mapping[int, Value] | None = None,
        clock: Value | None = None,
        pulse_error: float = 0.0,
    ) -> "Device":
        """From a Qiskit backend, or its target. Each argument overrides what that says.

        Plain numbers are in seconds and rad/s, and text may have a unit, as in "5kHz". A dict
        overrides only its qubits or edges. `zz` by edge is measured, with its sign; one value is
        only the size to assume for every edge. `pulse_error` is a further infidelity of each pulse.
        """
        target = _target_of(backend)
        count, remarks = target.num_qubits, [f"{getattr(backend, 'name', 'A target')}: "]
        if pulse_length is not None:
            target = _with_pulse_lengths(target, pulse_length)
            note("the circuits' times will hold only on a device whose x has the length given")
        step = _step(target, clock)
        lengths = {own.duration for own in target["x"].values() if own and own.duration}
        remarks[0] += (
            f"{count} qubits; x lasts {_range(lengths, units.time_text)} ({_how(pulse_length)}), "
            f"on a clock of {units.time_text(step * target.dt)} ({_how(clock)})."
        )
        couplings, remark = _couplings(backend, target, edges, zz)
        read = [own.t1 or math.inf for own in target.qubit_properties or ()] or [math.inf] * count
        times = _by_qubit(T1, read, lambda own: units.positive_time("T1", own))
        detunings = _by_qubit(detuning, [_rate(_USUAL_DETUNING)] * count, _rate)
        flips = _by_qubit(flip_error, [_USUAL_FLIP_ERROR] * count, _share)
        finite = [time for time in times if time < math.inf]
        rms, sizes = _range(detunings, units.frequency_text), _range(flips, "{:.2%}".format)
        remarks += [
            remark,
            f"Detuning: {rms} rms ({_how(detuning, 'assumed')}). "
            f"Flip error: {sizes} ({_how(flip_error, 'assumed')}).",
            f"T1: {_range(finite, units.time_text)} on {len(finite)} qubits ({_how(T1)}).",
        ]
        error = real_number("pulse_error", pulse_error, 0, 1)
        reported = [own.error for own in target["x"].values() if own and own.error]
        remarks.append(
            f"Any other error of a pulse: {error:.2g} ({_how(error or None, 'assumed')})"
            + (f"; with T1 and T2, x has {statistics.median(reported):.1e}." if reported else ".")
        )
        return Device(target, step, couplings, detunings, flips, times, error, tuple(remarks))

    @cached_property
    def neighbours(self) -> dict[int, dict[int, Coupling]]:
        found: dict[int, dict[int, Coupling]] = {q: {} for q in range(self.target.num_qubits)}
        for (a, b), coupling in self.couplings.items():
            if coupling.rate:
                found[a][b] = found[b][a] = coupling
        return found

    def __str__(self) -> str:
        return "\n".join(self.remarks)

    def __repr__(self) -> str:
        return f"<Device {self}>"


def _target_of(backend: Any) -> Any:
    target = getattr(backend, "target", backend)
    if not isinstance(target, import_extra("qiskit.transpiler", "qiskit").Target):
        raise InputError(f"the backend is {backend!r:.60}; give a Qiskit backend, or its target")
    if not (target.dt and {"x", "rz"} <= set(target.operation_names)):
        raise InputError(
            "the backend has no dt, or lacks an x or an rz gate; give a calibrated device's, and "
            "no ideal simulator"
        )
    return target


def _with_pulse_lengths(target: Any, given: Any) -> Any:
    target = copy.deepcopy(target)
    lengths = _by_qubit(
        given, [0.0] * target.num_qubits, lambda t: _in_dt(target, "the pulse length", t)
    )
    for (qubit,), properties in list(target["x"].items()):
        if lengths[qubit]:
            changed = type(properties)(lengths[qubit] * target.dt, properties.error)
            target.update_instruction_properties("x", (qubit,), changed)
    return target


def _step(target: Any, clock: Value | None) -> int:
    return int(target.pulse_alignment or 1) if clock is None else _in_dt(target, "the clock", clock)


def _in_dt(target: Any, name: str, time: Value) -> int:
    step = int(target.pulse_alignment or 1)
    steps = Clock(target, None).read(name, time) / step
    if not (abs(steps - round(steps)) < 0.01 and 1 <= round(steps) <= 10**6):
        raise InputError(
            f"{name} is {time!r}; give a multiple of the device's step, "
            f"{step * target.dt * 1e9:.6g}ns, with its unit"
        )
    return round(steps) * step


def _couplings(backend: Any, target: Any, edges: Any, zz: Any) -> tuple[dict[Edge, Coupling], str]:
    """And a remark on where they came from."""
    count = target.num_qubits
    gates = {tuple(sorted(own)) for own in target.qargs or () if own and len(own) == 2}
    graph = gates if edges is None else {_edge(own, count) for own in edges}
    pairs = zz.items() if isinstance(zz, Mapping) else ()
    given = {_edge(edge, count): _rate(rate, signed=True) for edge, rate in pairs}
    if len(given) < len(pairs):
        raise InputError("zz has an edge in both orders; give each once")
    is_one_size = zz is not None and not isinstance(zz, Mapping)
    snapshot = {} if is_one_size else _snapshot_rates(backend, gates)
    read = {edge: rate for edge, rate in snapshot.items() if edge in graph and edge not in given}
    known = read | given
    if is_one_size:
        size = _rate(zz)
    elif sizes := [abs(rate) for rate in known.values() if rate]:
        size = statistics.median(sizes)
    else:
        size = _rate(_USUAL_ZZ["cz" if "cz" in target.operation_names else "other"])
    unknown = sorted(graph - known.keys())
    sources = [
        f"{_range(own.values(), _signed_text)} on {len(own)} edge(s) ({how})"
        for own, how in ((read, "read"), (given, "given"))
        if own
    ]
    if unknown:
        how = "(given)" if is_one_size else "(ASSUMED: a rate of zero, or none, is not measured)"
        sources.append(
            f"{units.frequency_text(size)} of either sign on {len(unknown)} edge(s) {how}"
        )
    couplings = {edge: Coupling(size, False) for edge in unknown}
    couplings |= {edge: Coupling(rate, True) for edge, rate in known.items()}
    return dict(sorted(couplings.items())), f"ZZ: {'; '.join(sources) or 'no edges'}."


def _snapshot_rates(backend: Any, edges: set[Any]) -> dict[Edge, float]:
    """IBM names them zz_<a><b>, in either order. A name that fits two edges tells of neither."""
    properties = backend.properties() if callable(getattr(backend, "properties", None)) else None
    named: dict[str, set[Edge]] = {}
    for a, b in edges:
        for name in (f"zz_{a}{b}", f"zz_{b}{a}"):
            named.setdefault(name, set()).add((a, b))
    return {
        min(named[own.name]): own.value * units.radians_per_second(f"1 {own.unit or 'GHz'}")
        for own in getattr(properties, "general", None) or ()
        if own.value and math.isfinite(own.value) and len(named.get(own.name, ())) == 1
    }


def _edge(edge: Any, count: int) -> Edge:
    if not (isinstance(edge, tuple | list) and len(set(edge)) == len(edge) == 2):
        raise InputError(f"the edge {edge!r} is no pair of qubits; write it like (0, 1)")
    a, b = sorted(whole_number("a qubit of an edge", own, 0, count - 1) for own in edge)
    return a, b


def _by_qubit(given: Any, usual: list[float], read: Callable[[Any], float]) -> tuple[float, ...]:
    if not isinstance(given, Mapping):
        return tuple(usual if given is None else [read(given)] * len(usual))
    own = {whole_number("a qubit", q, 0, len(usual) - 1): read(value) for q, value in given.items()}
    return tuple(own.get(qubit, value) for qubit, value in enumerate(usual))


def _rate(value: Any, signed: bool = False) -> float:
    rate = units.radians_per_second(value) if isinstance(value, str) else value
    rate = real_number("a rate in rad/s", rate, -_LARGEST_RATE, _LARGEST_RATE)
    if rate < 0 and not signed:
        raise InputError(f"{value!r} is a size here, with no sign; only zz by edge takes signs")
    if not isinstance(value, str) and 0 < abs(rate) < _SMALLEST_PLAIN_RATE:
        raise InputError(f"the rate {value!r} would be in rad/s; give it a unit, as in '5kHz'")
    return rate


def _share(value: Any) -> float:
    share = units.fraction(value) if isinstance(value, str) else value
    return abs(real_number("the flip error", share, -0.2, 0.2))


def _how(given: object, otherwise: str = "read") -> str:
    if isinstance(given, Mapping):
        return f"given for {len(given)} qubit(s), else {otherwise}"
    return otherwise if given is None else "given"


def _signed_text(rate: float) -> str:
    return "-" * (rate < 0) + units.frequency_text(abs(rate))


def _range(values: Iterable[float], text: Callable[[float], str]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(text, ordered[:1] + ordered[-1:]))) or "unknown"
