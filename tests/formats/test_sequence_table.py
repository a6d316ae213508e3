import pytest

import qddlab

CLEAN = "interval,pulse\n0.25,X\n1/2,Y\n0,Z\n1.25,\n"
EXPECTED = qddlab.Sequence.from_intervals([(1, "X"), (2, "Y"), (0, "Z"), (5, "")])


def load(tmp_path, content):
    path = tmp_path / "my sequence.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return qddlab.Sequence.load(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", "\t").encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        ("Séquence à moi,\n,\n" + CLEAN + ",\n\n").encode("cp1252"),
        CLEAN.swapcase().replace(",", " , "),
        'note,Pulse,Interval (ns)\n# first\na,x,25\n,Y,"5e1"\n,z,0\n,I,125',
        "interval,pulse\n¼,X\n0 1/2,Y\n0,Z\n1¼\n",
        "interval,pulse\n1,X\n0.5,\n1.5,Y\n0,Z\n5,none\n",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("time,gate\n1,X\n", "add the line interval,pulse"),
        ("interval,pulse\n", "no interval above zero"),
        ("interval,pulse\n1,X\n-1,X\n", "line 3.*negative"),
        ("interval,pulse\n1,H\n", "line 2.*'H'"),
        ("interval,pulse\n,X\n", "line 2.*not a number"),
        ("interval,pulse\nnan,X\n", "not a number"),
        ("interval,pulse\n1/0,X\n", "not a number"),
        ("interval,pulse\n1e999999999,X\n", "not a number"),
        ("interval,pulse\n0,25,X\n", "decimal mark"),
        ('interval,pulse\n"1,250",X\n', "decimal or thousands"),
        ("interval;pulse\n1.250;X\n0,5;X\n", "one decimal mark"),
        ("interval,pulse\n2-Jan,X\n", "looks like a date"),
        ("interval,pulse\n1,X\n1,XI\n", "different numbers of qubits"),
        ("interval,pulse\n1e-30,X\n1,X\n", "write 0"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    with pytest.raises(qddlab.InputError, match=rf"my sequence\.csv.*{message}"):
        load(tmp_path, content)


def test_decimals_are_exact(tmp_path):
    # In doubles 0.1 + 0.2 is not 0.3, and the echo would be of first order.
    sequence = load(tmp_path, "interval,pulse\n0.1,X\n0.3,X\n0.2,\n")
    assert qddlab.exact_orders(sequence)["z"] == 2


def test_rounded_times_cap_the_order(tmp_path):
    qddlab.udd(4).save(tmp_path / "udd.csv", digits=6)
    assert qddlab.exact_orders(qddlab.udd(4))["z"] == 5
    assert qddlab.exact_orders(qddlab.Sequence.load(tmp_path / "udd.csv"))["z"] < 5


def test_a_rational_sequence_survives_a_file(tmp_path):
    sequence = qddlab.Sequence.from_intervals(
        [(0, "XI"), (3, "-ZY"), (7, "IX"), (0, "IX"), (3, "")]
    )
    sequence.save(tmp_path / "out.csv", tau=2e-8)
    assert qddlab.Sequence.load(tmp_path / "out.csv") == sequence
