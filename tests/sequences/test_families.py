"""Each family against the literal product, and its slopes against its exact orders."""

import random

import pytest

import literal
import qddlab
from helpers import assert_digits, check, engine, rows_of, small_bath
from qddlab.sequences import catalogue
from qddlab.sequences.notation import parse_sequence

UDD2 = rows_of([1, 2, 1], "Z Z .")


def concatenated(rows, pulses):
    return [row for pulse in pulses for row in [*rows[:-1], (rows[-1][0], [*rows[-1][1], pulse])]]


FAMILIES = {
    "free": rows_of([1], "."),
    "hahn": rows_of([1, 1], "X ."),
    "hahn(Y)*3": rows_of([1, 1], "Y .") * 3,
    "cpmg*5": rows_of([1, 2, 1], "X X .") * 5,
    "xy4": rows_of([1, 2, 2, 2, 1], "X Y X Y ."),
    "xy8": rows_of([1, *[2] * 7, 1], "X Y X Y Y X Y X ."),
    "udd(5,Y)": literal.nested_udd([(5, "Y")]),
    "cdd(2)": concatenated(rows_of([1] * 4, "X Y X Y"), "XYXY"),
    "cudd(2,2)": concatenated(concatenated(UDD2, "XX"), "XX"),
    "qdd(3,2,Y,Z)": literal.nested_udd([(3, "Y"), (2, "Z")]),
    "nudd(2ZI,2XI,1IZ,3IX)": literal.nested_udd([(2, "ZI"), (2, "XI"), (1, "IZ"), (3, "IX")]),
    "nudd(3ZZ,4XI,4IY)": literal.nested_udd([(3, "ZZ"), (4, "XI"), (4, "IY")]),
    "nudd(1ZII,2IXY)": literal.nested_udd([(1, "ZII"), (2, "IXY")]),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_values_and_orders(name):
    sequence = parse_sequence(name)
    bath = small_bath(system_qubits=sequence.qubits)
    curve = qddlab.error_curve(sequence, bath, [-12, -11, -10, -9, -0.5])
    for row in (3, 4):
        assert_digits(curve.iloc[row, 1:], check(FAMILIES[name], bath, curve.log10_Jtau[row]))
    assert list(qddlab.fit_slopes(curve, sequence).status) == ["ok"] * 4**sequence.qubits


@pytest.mark.parametrize("seed", range(10))
def test_random_sequences(seed):
    generator = random.Random(seed)
    half = [(generator.choice([0, 1, 2, "3/2"]), generator.choice("XYZ")) for _ in range(4)]
    rows = [*half, (1, "X"), *half, (1, "X")]
    sequence, bath = qddlab.Sequence.from_intervals(rows), small_bath(seed)
    low, high = (engine(sequence, bath, point) for point in (-15, -14))
    assert_digits(low, check([(interval, [pulse]) for interval, pulse in rows], bath, -15))
    assert_digits((high - low)[:3], list(qddlab.exact_orders(sequence).values()))


def test_the_axis_of_cdds_second_pulse_gains_two_orders_a_level():
    for level in (1, 2, 3):
        low, high = level + 1, 2 * level + 1
        assert qddlab.exact_orders(qddlab.cdd(level)) == {"x": low, "y": high, "z": low}
        assert qddlab.exact_orders(qddlab.cdd(level, "X", "Z")) == {"x": low, "y": low, "z": high}


def test_exact_orders_look_as_deep_as_needed():
    assert qddlab.exact_orders(qddlab.cdd(5))["y"] == 11
    assert qddlab.exact_orders(qddlab.qdd(7, 16)) == {"x": 8, "y": 8, "z": 16}


def test_many_cycles_add_their_errors():
    bath = small_bath()
    one, many = (engine(qddlab.xy4().repeated(n), bath, -20) for n in (1, 100_000))
    assert_digits(many - one, [5] * 4)


@pytest.mark.parametrize("text", ["qdd:3,4", " QDD( 3, 4 ) ", "qdd(3,4,z,x)", "nudd(3Z,4X)*1"])
def test_spellings(text):
    assert parse_sequence(text) == qddlab.qdd(3, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qd(3,4)", "did you mean 'qdd'"),
        ("qdd(3)", r"write qdd\(3,4\)"),
        ("qdd(3.5,4)", "whole number"),
        ("qdd(3,4,X,X)", "both X"),
        ("udd(-1)", "from 0 to 100"),
        ("udd(101)", "from 0 to 100"),
        ("udd(3,W)", "'w' is unknown"),
        ("nudd(2Z,2XI)", "different numbers of qubits"),
        ("nudd(99Z,99X,99Y,99Z)", "limit is 1,000,000"),
        ("ur7", "give an even one"),
        ("xy48", "neither a family"),
        ("kdd-2", r"Add \*8"),
        ("rga9", "no member"),
        ("knill(wahuha)", "use bb1"),
        ("xy4*0", "cycles"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(qddlab.InputError, match=message):
        parse_sequence(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("XY8-4", qddlab.xy8().repeated(4)),
        ("xy-16", qddlab.xy16()),
        ("udd4", qddlab.udd(4)),
        ("UDD_4", qddlab.udd(4)),
        ("UR10", qddlab.ur(10)),
        ("QDD3,4", qddlab.qdd(3, 4)),
        ("cpmg:8", qddlab.cpmg().repeated(4)),
        ("CPMG-8", qddlab.cpmg().repeated(4)),
        ("cpmg(3,y)", qddlab.hahn("Y").repeated(3)),
        ("Spin echo", qddlab.hahn()),
        ("IBM-XY4", qddlab.ibm_xy4()),
        ("RGA8c", qddlab.xy8()),
        ("rga_4'", qddlab.rga("4p")),
        ("cdd1[cdd1]", qddlab.cdd(2)),
        ("udd(2)[udd(2,Z)]*3", qddlab.qdd(2, 2).repeated(3)),
    ],
)
def test_names_as_people_type_them(text, meant):
    assert parse_sequence(text) == meant


def test_every_name_reads_back():
    combined = [parse_sequence(text) for text, _, _ in catalogue.COMBINATIONS]
    for sequence in [*catalogue.members(), *combined, qddlab.concatenate(*combined[:2])]:
        assert parse_sequence(sequence.name) == sequence


@pytest.mark.parametrize("kind", ["knill", "bb1"])
def test_composite_pulses_keep_the_ideal_errors_about_z_and_lose_the_flip_error(kind):
    plain, bath = qddlab.qdd(2, 2), small_bath(weights={"x": 0, "y": 0})
    robust = qddlab.composite(plain, kind)
    assert_digits(engine(robust, bath, -3)[2:], engine(plain, bath, -3)[2:])
    pulses = qddlab.PulseModel(flip_error=1e-4)
    assert (
        engine(robust, bath, -6, pulses=pulses)[3] < engine(plain, bath, -6, pulses=pulses)[3] - 3
    )
