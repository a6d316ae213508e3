"""A Qiskit circuit as timed operations on each qubit, and back. Times are in the device's dt."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from qddlab.circuits.device import Device
from qddlab.errors import InputError, import_extra, note, require


class Timed(NamedTuple):
    """An operation. One that the circuit had has its `place` in it."""

    start: int
    end: int
    operation: Any
    qubits: tuple[int, ...]
    place: int | None = None


#: Each qubit's operations in order, with no delays. A qubit that has none is left out.
Wires = dict[int, list[Timed]]


@dataclass(frozen=True)
class Schedule:
    circuit: Any
    wires: Wires
    duration: int
    #: The circuit's own operations, in order.
    operations: list[Timed]

    @staticmethod
    def of(circuit: Any, device: Device) -> "Schedule":
        """What is not yet timed runs as late as possible."""
        require("the device", device, Device, "qddlab.Device.from_backend(backend)")
        _check(circuit, device.target)
        timed = _scheduled(_in_one_register(circuit), device.target)
        index = {qubit: number for number, qubit in enumerate(timed.qubits)}
        length = cache(lambda name, qubits: _length(device.target, name, qubits))
        operations, duration = [], 0
        wires: Wires = {}
        for place, (own, start) in enumerate(
            zip(timed.data, timed.op_start_times if timed.data else (), strict=True)
        ):
            name, qubits = own.name, tuple(index[qubit] for qubit in own.qubits)
            end = start + (int(own.params[0]) if name == "delay" else length(name, qubits))
            duration = max(duration, end)
            if name != "delay":
                operations.append(Timed(start, end, own.operation, qubits, place))
                for qubit in qubits:
                    wires.setdefault(qubit, []).append(operations[-1])
        step = device.target.pulse_alignment
        if off := [own for own in operations if own.start % step and own.end > own.start]:
            note(
                f"{len(off)} of the circuit's own gates start off the device's step of {step} dt, "
                "where it may refuse them; make every delay a multiple of that"
            )
        return Schedule(timed, wires, duration, operations)

    def written(self, wires: Wires, out: Any) -> Any:
        """Fill the empty circuit `out` with these wires, which have every operation of ours.

        `_append` is Qiskit's documented way to add what needs no checks.
        """
        delay = cache(import_extra("qiskit.circuit", "qiskit").Delay)
        instruction = import_extra("qiskit.circuit", "qiskit").CircuitInstruction
        bits, data = out.qubits, self.circuit.data
        ahead, now = {qubit: iter(wire) for qubit, wire in wires.items()}, [0] * len(bits)

        def wait(qubit: int, until: int) -> None:
            if until > now[qubit]:
                out._append(instruction(delay(until - now[qubit]), (bits[qubit],)))

        def catch_up(qubit: int) -> None:
            """Write what was added, up to the circuit's next own operation."""
            for own in ahead.get(qubit, ()):
                wait(qubit, own.start)
                now[qubit] = own.end
                if own.place is not None:
                    return
                out._append(instruction(own.operation, (bits[qubit],)))

        for own in self.operations:
            for qubit in own.qubits:
                catch_up(qubit)
            out._append(data[own.place].replace(qubits=[bits[qubit] for qubit in own.qubits]))
        for qubit in range(len(bits)):
            catch_up(qubit)
            wait(qubit, self.duration)
        return out


def gaps(wire: list[Timed], duration: int) -> list[tuple[int, int]]:
    """The idle time before each operation, and after the last."""
    return list(
        zip([0, *(own.end for own in wire)], [*(own.start for own in wire), duration], strict=True)
    )


def pulse_length(device: Device, qubit: int) -> int:
    """Zero if the qubit has no x."""
    properties = device.target["x"].get((qubit,))
    return round((getattr(properties, "duration", 0) or 0) / device.target.dt)


def _length(target: Any, name: str, qubits: tuple[int, ...]) -> int:
    return 0 if name == "barrier" else round(target[name][qubits].duration / target.dt)


def _check(circuit: Any, target: Any) -> None:
    if not isinstance(circuit, import_extra("qiskit", "qiskit").QuantumCircuit):
        raise InputError(f"the circuit is {circuit!r:.60}; give one qiskit.QuantumCircuit")
    cure = "transpile the circuit for this backend first"
    if circuit.num_qubits > target.num_qubits:
        raise InputError(
            f"the circuit has {circuit.num_qubits} qubits, more than the device; {cure}"
        )
    if circuit.has_control_flow_op() or circuit.num_stretches or circuit.num_vars:
        raise InputError(
            "the circuit has control flow, a box, a stretch or a variable, so its times are not "
            "known beforehand; give only the part that has none"
        )
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for name, bits in dict.fromkeys((own.name, own.qubits) for own in circuit.data):
        qubits = tuple(index[bit] for bit in bits)
        if name in ("barrier", "delay"):
            continue
        if not target.instruction_supported(name, qubits):
            raise InputError(f"the device has no {name} on the qubits {list(qubits)}; {cure}")
        if getattr(target[name].get(qubits), "duration", None) is None:
            raise InputError(f"the device gives no length for {name} on {list(qubits)}; avoid it")
    if any(own.name == "delay" and own.is_parameterized() for own in circuit.data):
        raise InputError("a delay's length is a parameter; assign it first")


def _in_one_register(circuit: Any) -> Any:
    """Qiskit schedules only circuits of one register q. OpenQASM 3's physical qubits have none."""
    if [own.name for own in circuit.qregs] == ["q"] and len(circuit.qregs[0]) == circuit.num_qubits:
        return circuit
    qiskit = import_extra("qiskit", "qiskit")
    register = qiskit.QuantumRegister(circuit.num_qubits, "q")
    plain = qiskit.QuantumCircuit(register, circuit.clbits, *circuit.cregs, name=circuit.name)
    return plain.compose(circuit)


def _scheduled(circuit: Any, target: Any) -> Any:
    transpiler = import_extra("qiskit.transpiler", "qiskit")
    passes = import_extra("qiskit.transpiler.passes", "qiskit")
    steps = [passes.TimeUnitConversion(target=target), passes.ALAPScheduleAnalysis(target=target)]
    try:
        return transpiler.PassManager(steps).run(circuit)
    except transpiler.TranspilerError as error:
        raise InputError(
            f"Qiskit cannot schedule the circuit ({error}); transpile it first"
        ) from None
