"""Open Controls, through the real package."""

import numpy as np
import pytest

import qddlab
from helpers import assert_digits, check, engine, small_bath
from qddlab.sequences.notation import parse_sequence

oc = pytest.importorskip("qctrlopencontrols", reason="it has no release for Python 3.14")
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["kdd", "ur(14)", "wahuha", "xy16", "bb1(xy4)", "knill(qdd(1,3))"])
def test_phases_and_angles_survive_open_controls(name):
    sequence = parse_sequence(name)
    assert imported(sequence.to_open_controls(duration=3e-6)).flat() == sequence.flat()


def test_its_half_pulses_are_imported():
    sequence = imported(oc.new_cpmg_sequence(1.0, 2, pre_post_rotation=True))
    assert [pulse for _, pulse in sequence.flat()] == ["X90", "Y", "Y", "X90-"]
