"""`qddlab protect`: pulses for the waits of a circuit in a file."""

import argparse
from typing import Any

from qddlab import units
from qddlab.circuits.budget import error_budget, plot_budget, total_error
from qddlab.circuits.device import Device
from qddlab.circuits.frames import COMPENSATION
from qddlab.circuits.protect import protect
from qddlab.cli import options, output
from qddlab.errors import InputError, import_extra, suggestion
from qddlab.formats.circuit_file import check_circuit_path, read_circuits, write_circuits

_EXAMPLE = "example: qddlab protect ghz.qasm --backend FakeBoston --transpile -o protected.qpy"
_ROWS_SHOWN = 3


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "protect",
        help="pad a circuit against crosstalk, and show the error that is left",
        description="Put pulses into the waits of a transpiled circuit, against ZZ and detuning.",
        epilog=_EXAMPLE,
    )
    add, rate, time = (
        parser.add_argument,
        _as_text(units.radians_per_second),
        _as_text(units.seconds),
    )
    add("file", metavar="FILE", help="QPY, or OpenQASM 2 or 3")
    add(
        "--backend",
        required=True,
        metavar="NAME",
        help="a snapshot such as FakeBoston, or a device of your saved IBM account",
    )
    add("-o", "--output", metavar="FILE", help="write the result as .qpy, or as .qasm (version 3)")
    add("--transpile", action="store_true", help="do that first, at level 2 with the seed 0")
    add("--sequence", metavar="SEQUENCE", help="play this one in each wait that it fits")
    add("--no-compensate", action="store_true", help="add no rz for the known phases of ZZ")
    add("--detuning", type=rate, metavar="RATE", help="its rms (default 5kHz)")
    add(
        "--flip-error",
        type=_as_text(units.fraction),
        metavar="EPS",
        help="its size (default 0.5%%)",
    )
    add("--zz", type=rate, metavar="RATE", help="assume this size on every edge, and read none")
    add(
        "--pulse-error", type=float, default=0.0, metavar="P", help="a further infidelity of each x"
    )
    add("--pulse-length", type=time, metavar="TIME", help="of x (default: the device's)")
    add("--clock", type=time, metavar="TIME", help="on which added pulses start")
    add("--plot", type=options.checked(options.figure_path), metavar="FILE", help="draw the result")
    parser.set_defaults(run=_protect)


def _as_text(read: Any) -> Any:
    """Checked now, and passed on as typed."""
    return options.checked(lambda text: (read(text), text)[1])


def _protect(arguments: argparse.Namespace) -> None:
    output.check_writable(arguments.output, arguments.plot)
    output.check_not_read([arguments.output, arguments.plot], [arguments.file])
    circuits, backend = read_circuits(arguments.file), _backend(arguments.backend)
    if arguments.output:
        check_circuit_path(arguments.output, len(circuits))
    if arguments.plot and len(circuits) != 1:
        raise InputError(f"{arguments.file} has {len(circuits)} circuits; --plot draws only one")
    names = ("detuning", "flip_error", "zz", "pulse_error", "pulse_length", "clock")
    device = Device.from_backend(backend, **{name: getattr(arguments, name) for name in names})
    if arguments.transpile:
        if _is_compensated(circuits):
            raise InputError(
                f"{arguments.file}: --transpile would spoil its protection; give the original"
            )
        circuits = _transpiled(circuits, backend)
    choices = {"sequence": arguments.sequence, "compensate": not arguments.no_compensate}
    protected = [protect(circuit, device, **choices) for circuit in circuits]
    print(device)
    for before, after in zip(circuits, protected, strict=True):
        print(_summary(before, after, device))
    if arguments.output:
        write_circuits(arguments.output, protected, _is_compensated(protected))
    if arguments.plot:
        from qddlab.figures.style import drawing

        with drawing([arguments.plot]) as figure:
            plot_budget(protected[0], device, figure)


def _is_compensated(circuits: list[Any]) -> bool:
    return any(own.label == COMPENSATION for circuit in circuits for own in circuit.data)


def _backend(name: str) -> Any:
    if not name.lower().startswith("ibm"):
        snapshots = import_extra("qiskit_ibm_runtime.fake_provider", "qiskit")
        known = {
            own.lower(): own
            for own in dir(snapshots)
            if own.startswith("Fake") and "Provider" not in own
        }
        plain = name.lower().replace("_", "")
        if not (found := known.get(plain) or known.get(f"{plain}v2")):
            raise InputError(f"the backend {name!r} is unknown; {suggestion(name, known.values())}")
        return getattr(snapshots, found)()
    runtime, qiskit = (import_extra(own, "qiskit") for own in ("qiskit_ibm_runtime", "qiskit"))
    try:
        return runtime.QiskitRuntimeService().backend(name)
    except qiskit.QiskitError as error:
        raise InputError(f"the backend {name}: {error}; check your saved IBM account") from None


def _transpiled(circuits: list[Any], backend: Any) -> Any:
    qiskit = import_extra("qiskit", "qiskit")
    try:
        return qiskit.transpile(circuits, backend, optimization_level=2, seed_transpiler=0)
    except qiskit.QiskitError as error:
        raise InputError(f"Qiskit cannot transpile the circuit: {error}") from None


def _summary(before: Any, after: Any, device: Device) -> str:
    bare, left = error_budget(before, device), error_budget(after, device)
    added = after.count_ops().get("x", 0) - before.count_ops().get("x", 0)
    worst = [
        f"{row.kind} {row.qubit}{f'-{row.other}' * (row.kind == 'edge')} ({row.error:.1e})"
        for row in left.nlargest(_ROWS_SHOWN, "error").itertuples()
    ]
    return (
        f"Added {added} x pulses. The estimated infidelity goes from {total_error(bare):.1e} to "
        f"{total_error(left):.1e}; T1 adds {total_error(left, 'T1_floor'):.1e}.\n"
        f"Most is left on: {', '.join(worst) or 'nothing'}."
    )
