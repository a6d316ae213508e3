"""Pulses of any phase and angle, and a detuning: the stored values, and the literal product."""

import random
from fractions import Fraction

import pandas as pd
import pytest

import literal
import qddlab
from helpers import DATA, assert_digits, check, engine, small_bath

VALUES = pd.read_csv(DATA / "pulse_values.csv")


@pytest.mark.parametrize("row", list(VALUES.itertuples()), ids=lambda row: row.sequence)
def test_reference_values(row):
    pulses = qddlab.PulseModel(flip_error=row.flip_error, width=row.width, detuning=row.detuning)
    sequence, bath = qddlab.parse_sequence(row.sequence), qddlab.Bath.load(DATA / "bath_fast.npz")
    assert_digits(engine(sequence, bath, row.log10_Jtau, pulses=pulses), row[-4:])


@pytest.mark.parametrize("seed", range(16))
def test_random_phases_and_angles(seed):
    draw = random.Random(seed)
    strings = ["XI", "IY", "XY", "ZX"] if seed % 8 == 7 else ["X", "X", "Y", "Z"]

    def pulse():
        string, phase = draw.choice(strings), Fraction(draw.randrange(-7200, 7200), 7)
        return string, phase * (string != "Z"), draw.choice([180, 90, -37, Fraction(1001, 3)])

    cycle = [(wait, pulse()) for wait in (1, 2, draw.choice([1, 3]), 1)]
    cycles, point, size = (
        draw.choice([1, 2, 5]),
        draw.choice([-12, -5, -1]),
        10.0 ** -draw.randrange(1, 14),
    )
    errors = {"flip_error": size, "tilt": -size / 2, "width": 10.0**point / 8, "detuning": 3.7}
    model = qddlab.PulseModel(**{name: v for name, v in errors.items() if draw.random() < 0.5})
    sequence = qddlab.Sequence.from_intervals([(w, *p) for w, p in cycle]).repeated(cycles)
    bath = small_bath(seed, system_qubits=sequence.qubits)
    expected = check(
        [(wait, [pulse]) for wait, pulse in cycle] * cycles,
        bath,
        point,
        bits=200,
        turns=[(model.flip_error, model.tilt)] * 20,
        width=model.width,
        detuning=model.detuning,
    )
    assert_digits(engine(sequence, bath, point, pulses=model), expected)


@pytest.mark.parametrize(
    ("name", "rows"), [("free", [(1, [])]), ("qdd(3,2)", literal.nested_udd([(3, "Z"), (2, "X")]))]
)
@pytest.mark.parametrize("flip_error", [0, 1e-9])
def test_a_detuning_acts_with_ideal_pulses_and_with_none(name, rows, flip_error):
    bath, model = (
        small_bath(weights={"z": 0}),
        qddlab.PulseModel(detuning=-40, flip_error=flip_error),
    )
    expected = check(rows, bath, -5, turns=[(flip_error, 0)] * 20, detuning=-40)
    assert_digits(engine(qddlab.parse_sequence(name), bath, -5, pulses=model), expected)


def test_an_angle_in_a_file_is_played():
    rows = [(0, [("Y", 0, 90)]), (1, ["X"]), (1, [("Y", 0, 90)])]
    sequence, bath = qddlab.Sequence.load(DATA / "sequences/angle_column.csv"), small_bath()
    assert_digits(engine(sequence, bath, -4), check(rows, bath, -4))


def test_pauli_pulses_spelt_by_their_phase_are_the_same_sequence():
    rows = [(1, "X", 0), (2, "X", 90), (2, "X", 180), (2, "X", -90), (1, "")]
    assert qddlab.Sequence.from_intervals(rows) == qddlab.ibm_xy4() and qddlab.xy16().is_pauli


def test_intermediate_errors_keep_the_rotation_made_so_far():
    sequence, bath = qddlab.Sequence.from_intervals([(1, "X90"), (1, "X90-")]), small_bath()
    steps = qddlab.intermediate_errors(sequence, bath, -9)
    # After one X90, Tr_S(U σ^x) is 2 sin(45°) times the identity of a bath of dimension 4.
    assert_digits(10**steps.log10_E_x, [0, 2 * 2**0.5, 0], 1e-7)
