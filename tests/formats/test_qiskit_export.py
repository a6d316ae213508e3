"""The export to Qiskit, through its real pass."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionDurations, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

import qddlab

pytestmark = pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")


@pytest.mark.parametrize("alignment", [1, 16])
@pytest.mark.parametrize(
    "sequence",
    [
        *(qddlab.qdd(n1, n2) for n1 in range(1, 5) for n2 in range(1, 5)),
        *(qddlab.udd(n) for n in (1, 2, 7, 24)),
        qddlab.hahn(),
        qddlab.cpmg().repeated(3),
        qddlab.Sequence.from_intervals([(1, "X"), (1, "Y"), (1, "Z")]),
    ],
    ids=lambda sequence: sequence.name,
)
def test_qiskits_pass_takes_the_gates_and_spacing(sequence, alignment):
    gates, spacing = sequence.to_qiskit()
    slack, circuit = 4_800_000, QuantumCircuit(1)
    circuit.h(0)
    circuit.delay(slack + 32 * len(gates), 0)
    circuit.h(0)
    durations = InstructionDurations([(name, 0, 32) for name in "hxyz"], dt=1e-9)
    padding = PadDynamicalDecoupling(durations, gates, spacing=spacing, pulse_alignment=alignment)
    padded = PassManager([ALAPScheduleAnalysis(durations), padding]).run(circuit)
    assert Operator(padded).equiv(np.eye(2))

    waited, times = 0, []
    for instruction in padded.data[1:-1]:
        if instruction.name == "delay":
            waited += instruction.params[0]
        else:
            times.append(waited)
    assert waited == slack and len(times) == len(gates) >= sequence.pulse_count
    wanted = slack * np.array(sequence.one_qubit_pulses("the test")[0], float)
    # Delays are floored, except where they are whole multiples of the alignment already.
    allowed = 1e-6 if "cpmg" in sequence.name else alignment * len(gates)
    assert np.abs(wanted[:, None] - times).min(axis=1).max() <= allowed


def drive_of(gates):
    """Each timed gate's axis times its angle, with the rz gates taken as changes of frame."""
    frame, drives = 0.0, []
    for gate in gates:
        if gate.name == "rz":
            frame += gate.params[0]
        else:
            angle = {"x": np.pi, "sx": np.pi / 2}.get(gate.name) or gate.params[0]
            drives.append(angle * np.exp(-1j * frame))
    return drives


@pytest.mark.parametrize(
    "sequence",
    [
        qddlab.qdd(3, 3),
        qddlab.qdd(2, 1, "X", "Y-"),
        qddlab.hahn("Y"),
        qddlab.kdd(),
        qddlab.ur(10),
        qddlab.wahuha(),
        qddlab.udd(2, "Z"),
        qddlab.Sequence.from_intervals(
            [(1, "X", 30), (2, "Y90-"), (1, "Z45"), (1, "X360"), (1, "")]
        ),
    ],
    ids=lambda sequence: sequence.name,
)
def test_a_real_devices_gates(sequence):
    target = GenericBackendV2(2, seed=0).target
    gates, spacing = sequence.to_qiskit(target=target)
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.delay(1_000_000, 0)
    circuit.sx(0)
    passes = [
        ALAPScheduleAnalysis(target=target),
        PadDynamicalDecoupling(target=target, dd_sequence=gates, spacing=spacing),
    ]
    padded = PassManager(passes).run(circuit)
    assert sum(instruction.name != "delay" for instruction in padded.data) == len(gates) + 2
    assert Operator(padded).equiv(Operator(circuit))
    delays = np.array([i.params[0] for i in padded.data if i.name == "delay"])
    wanted = np.array([float(length) for length, _ in sequence.flat() if length])
    np.testing.assert_allclose(
        delays[delays > 100] / delays.sum(), wanted / wanted.sum(), rtol=0, atol=1e-4
    )


def test_a_device_keeps_the_sense_of_each_rotation():
    pulses = ["X", "Y", "X-", "Y-", "X90@30", "X90@210"]
    sequence = qddlab.Sequence.from_intervals([(1, pulse) for pulse in pulses])
    gates, _ = sequence.to_qiskit(target=GenericBackendV2(2, seed=0).target)
    half = np.exp(1j * np.pi / 6) / 2
    np.testing.assert_allclose(drive_of(gates), np.pi * np.array([1, 1j, -1, -1j, half, -half]))


def test_a_device_that_lacks_a_gate():
    sequence = qddlab.Sequence.from_intervals([(1, "X40"), (1, "Y")])
    with pytest.warns(UserWarning, match="cannot turn by 40°"):
        gates, _ = sequence.to_qiskit(target=GenericBackendV2(2, seed=0).target)
    circuit = QuantumCircuit(1)
    for gate in gates:
        circuit.append(gate, [0])
    assert Operator(circuit).equiv(np.eye(2))
    with pytest.raises(qddlab.InputError, match="no rz gate"):
        qddlab.xy4().to_qiskit(target=Target.from_configuration(["x"], 1))
