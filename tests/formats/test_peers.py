"""Open Controls and Qiskit, through the real packages."""

import numpy as np
import pytest
import qctrlopencontrols as oc
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionDurations, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

import qddlab
from helpers import assert_digits, check, engine, small_bath
from qddlab.sequences.notation import parse_sequence

imported = qddlab.Sequence.from_open_controls


def custom(offsets, rabi, azimuth, detuning):
    return oc.DynamicDecouplingSequence(
        2.0, offsets, *(np.pi * np.array(a) for a in (rabi, azimuth, detuning))
    )


def rows_from_arrays(dds):
    vectors = zip(dds.rabi_rotations, dds.azimuthal_angles, dds.detuning_rotations, strict=True)
    pulses = [
        ["Z"] if z else ["X" if abs(np.cos(phi)) > 0.5 else "Y"] if r else []
        for r, phi, z in vectors
    ]
    waits = np.diff([0, *dds.offsets, dds.duration])
    return list(
        zip(
            (waits / waits[waits > 1e-12 * dds.duration].min()).tolist(), [*pulses, []], strict=True
        )
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "dds",
    [
        oc.new_ramsey_sequence(1.0),
        oc.new_spin_echo_sequence(3e-6),
        oc.new_carr_purcell_sequence(1.0, 3),
        oc.new_cpmg_sequence(7e-5, 50),
        oc.new_uhrig_sequence(0.3, 7),
        oc.new_periodic_sequence(1.0, 6),
        oc.new_walsh_sequence(1.0, 13),
        oc.new_quadratic_sequence(1e-5, 3, 3),
        oc.new_x_concatenated_sequence(1.0, 3),
        oc.new_xy_concatenated_sequence(1.0, 2),
        custom([0, 0.5, 0.5, 2], [1, 1, 0, 1], [0, 0.5, 0, 1], [0, 0, -1, 0]),
    ],
    ids=lambda dds: str(len(dds.offsets)),
)
def test_an_import_is_what_the_arrays_say(dds):
    bath = small_bath()
    assert_digits(engine(imported(dds), bath, -1), check(rows_from_arrays(dds), bath, -1))


def test_its_quadratic_sequence_is_the_papers_only_for_an_even_inner_order():
    assert qddlab.exact_orders(imported(oc.new_quadratic_sequence(1.0, 3, 3))) == {
        "x": 5,
        "y": 4,
        "z": 4,
    }
    assert qddlab.exact_orders(qddlab.qdd(3, 3)) == {"x": 4, "y": 5, "z": 4}
    for n1, n2 in ((4, 3), (24, 23)):
        theirs = imported(oc.new_quadratic_sequence(3e-7, n1, n2))
        assert qddlab.exact_orders(theirs) == qddlab.exact_orders(qddlab.qdd(n1, n2))


@pytest.mark.parametrize(
    "name", ["free", "hahn(Y-)", "qdd(3,5)", "qdd(2,4,Y,Z)*3", "cdd(3)", "cudd(3,2)", "xy8*7"]
)
def test_a_round_trip_keeps_orders_and_pulses(name):
    sequence, bath, pulses = parse_sequence(name), small_bath(), qddlab.PulseModel(flip_error=0.01)
    back = imported(sequence.to_open_controls(duration=1.7e-6))
    assert qddlab.exact_orders(back) == qddlab.exact_orders(sequence)
    assert_digits(engine(back, bath, -3, pulses=pulses), engine(sequence, bath, -3, pulses=pulses))


def test_an_export_matches_their_own_and_can_be_driven():
    ours, theirs = qddlab.udd(4, "Y").to_open_controls(2.0), oc.new_uhrig_sequence(2.0, 4)
    for field in ("offsets", "rabi_rotations", "azimuthal_angles", "detuning_rotations"):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), atol=1e-15)
    assert oc.convert_dds_to_driven_control(ours, 100.0, 100.0).duration == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("dds", "message"),
    [
        (custom([1], [1], [0], [1]), "1.41421356237π"),
        (
            oc.convert_dds_to_driven_control(oc.new_cpmg_sequence(1.0, 2), 100.0, 100.0),
            "DrivenControl.*give the DynamicDecouplingSequence",
        ),
    ],
)
def test_other_rotations_are_refused_by_name(dds, message):
    with pytest.raises(qddlab.InputError, match=message):
        imported(dds)


def test_times_with_no_pattern_are_kept_with_a_warning():
    with pytest.warns(UserWarning, match="kept as rounded"):
        assert imported(custom([2 / np.pi], [1], [0], [0])).duration == pytest.approx(np.pi)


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
    wanted = slack * np.array(sequence.to_open_controls().offsets)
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["kdd", "ur(14)", "wahuha", "xy16", "bb1(xy4)", "knill(qdd(1,3))"])
def test_phases_and_angles_survive_open_controls(name):
    sequence = parse_sequence(name)
    assert imported(sequence.to_open_controls(duration=3e-6)).flat() == sequence.flat()


def test_its_half_pulses_are_imported():
    sequence = imported(oc.new_cpmg_sequence(1.0, 2, pre_post_rotation=True))
    assert [pulse for _, pulse in sequence.flat()] == ["X90", "Y", "Y", "X90-"]
