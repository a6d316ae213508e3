import numpy as np
import openpyxl
import pandas as pd
import pytest

import qddlab
from helpers import DATA, assert_digits
from qddlab.sequences.notation import parse_sequence

FILES = DATA / "sequences"
pytestmark = pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")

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
        CLEAN.replace(",", "   "),
        "# Wait (us)  gate\n1 X\n2000 ns Y\n0 Z\n5\n",
        "interval_ns,pulse\n250,X\n0.5us,Y\n0,Z\n1.25 µs,\n",
        "Interval,Pulse\nns,\n1,X\n2,Y\n0,Z\n5,\n",
        "t (ms),pulse\n1,X\n3,Y\n3,Z\n8,\n",
        "interval,pulse,time\n1,X,10\n2,Y,30\n0,Z,30\n5,,80\n",
        "interval,pulse,phase (rad),angle\n1,X,0,\n2,X,pi/2,180°\n0,Z,0,\n5,,0,\n",
        "interval,pulse\n1,X\n0.5,\n1.5,Y\n0,Z\n5,none\n",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("1,X\n1,\n", "add the line interval,pulse"),
        ("time,gate\n1,X\n", "times have no end"),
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
        ("interval,pulse\n1,X\n#N/A,Y\n", "line 3 has the spreadsheet error"),
        ("note,interval,pulse\n#1,1,X\n#2,1,X\n", "line 2.*label or"),
        ("1,X\ninterval,pulse\n1,X\n", "line 1 holds data above"),
        ("interval,pulse\n1us,X\n500,X\n", "line 3 has no unit"),
        ("interval,pulse\n1min,X\n", "unknown unit"),
        ("interval,pulse,repeats\n1,X,4\n", "'repeats' would change"),
        ("interval,delay,pulse\n1,1,X\n", "two columns for the interval"),
        ("interval,time,pulse\n1,1,X\n1,5,X\n1,6,\n", "not the sums"),
        ("time,pulse\n1,X\n2,X\n1,\n", "line 4.*name their column interval"),
        ("interval,pulse,phase\n1,Z,30\n", "only X and Y"),
        ("interval,pulse,phase\n1,X,0\n1,,90\n", "line 3.*no pulse"),
        ("interval,pulse,angle\n1,X90,45\n", "angle of its own"),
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
    with pytest.warns(UserWarning, match="capped only by the last digits"):
        rounded = qddlab.Sequence.load(tmp_path / "udd.csv")
    assert qddlab.exact_orders(qddlab.udd(4))["z"] == 5
    assert qddlab.exact_orders(rounded)["z"] < 5


def test_a_rational_sequence_survives_a_file(tmp_path):
    sequence = qddlab.Sequence.from_intervals(
        [(0, "XI"), (3, "-ZY"), (7, "IX"), (0, "IX"), (3, "")]
    )
    sequence.save(tmp_path / "out.csv", tau=2e-8)
    assert qddlab.Sequence.load(tmp_path / "out.csv") == sequence


@pytest.mark.parametrize(
    ("name", "orders", "duration"),
    [
        ("xy8_float", (3, 3, 3), 16),
        ("udd4_float", (1, 5, 5), qddlab.udd(4).duration),
        ("udd4_savetxt", (1, 5, 5), qddlab.udd(4).duration),
        ("abs_times", (1, 5, 5), qddlab.udd(4).duration),
        ("xy4_remainder", (2, 3, 2), 40),
        ("phase_column", (2, 2, 2), 8),
        ("unit_column", (2, 2, 2), 8),
    ],
)
def test_files_that_programs_wrote(name, orders, duration):
    sequence = qddlab.Sequence.load(FILES / f"{name}.csv")
    assert tuple(qddlab.exact_orders(sequence).values()) == orders
    assert sequence.duration == pytest.approx(duration)


def test_a_remainder_does_not_become_tau():
    sequence = qddlab.Sequence.load(FILES / "xy4_remainder.csv")
    assert_digits(qddlab.error_curve(sequence, qddlab.Bath.random(0), [-6]).log10_E_x, -12.83, 0.01)


def test_restoring_is_announced_and_can_be_declined():
    with pytest.warns(UserWarning, match="rounding is undone.*literal:FILE"):
        assert parse_sequence(str(FILES / "xy8_float.csv")) == qddlab.xy8()
    assert qddlab.exact_orders(parse_sequence(f"literal:{FILES / 'xy8_float.csv'}"))["z"] == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error_cell.csv", "line 2 has the spreadsheet error #DIV/0!"),
        ("udd4_times.txt", "names no pulse.*total time"),
        ("udd4_times_header_added.csv", "4 rows and no pulse"),
        ("two_at_once.csv", "interval of 0.*pad the shorter"),
        ("oc_export.csv", "Open Controls.*from_open_controls"),
        ("dd.qasm", "OpenQASM.*80ns,X"),
    ],
)
def test_files_that_cannot_be_read_say_what_would_work(name, message):
    with pytest.raises(qddlab.InputError, match=message):
        qddlab.Sequence.load(FILES / name)


def test_the_advice_leads_to_the_right_sequence(tmp_path):
    times = (FILES / "udd4_times.txt").read_text().split()
    rows = "".join(f"{time},X\n" for time in times)
    assert load(tmp_path, f"time,pulse\n{rows}1e-6\n") == qddlab.udd(4)
    assert load(tmp_path, "interval,pulse\n80ns,X\n160ns,X\n80ns\n") == qddlab.cpmg()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("interval,pulse,foo\n1,X,3\n1,,\n", "column 'foo' is not used"),
        ("run it twice\ninterval,pulse\n1,X\n1,\n", "line 1.*taken as a title"),
        ("pulse,interval\n,1\nX,2\nX,1\n", "waits first"),
        ("interval,pulse\n1,X\n3,X\n5,X\n6,\n", "only grow"),
        ("interval (from the start),pulse\n1,X\n1,\n", "as its unit"),
        ("interval,pulse\n1,X\n1,X\n6.35E-15,\n", "zero left by rounding"),
        ("interval,pulse,phase\n1,X,0\n1,X,1.5\n", "read in degrees"),
        ("interval,pulse,phase (rad)\n1,X,0\n1,X,1.5708\n", "looks rounded"),
        ("interval,pulse\n0.3333,X\n0.6667,X\n0.3333,\n", "capped only by"),
    ],
)
def test_doubtful_files_are_read_with_a_warning(tmp_path, content, message):
    with pytest.warns(UserWarning, match=message):
        load(tmp_path, content)


@pytest.mark.filterwarnings("error::qddlab.errors.Notice")
@pytest.mark.parametrize(
    "content",
    [
        ",interval,pulse,note\n0,125,X,a\n1,250,X,\n2,125,,\n",
        "interval,pulse\n117,X\n" + "250,X\n" * 99 + "117,\n",
        "interval,pulse,phase\n0.1234,X,22.5\n0.9876,Y,17.31\n0.5,,\n",
    ],
)
def test_plain_files_raise_no_warning(tmp_path, content):
    assert load(tmp_path, content).pulse_count >= 2


def test_workbooks(tmp_path):
    def saved(*sheets):
        book = openpyxl.Workbook()
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return qddlab.Sequence.load(tmp_path / "book.xlsx")

    rows = [
        [],
        [None, "Interval", "Pulse"],
        *([None, w, "X"] for w in (1 / 3, 2 / 3)),
        [None, 1 / 3],
    ]
    assert saved([["notes"]], rows) == qddlab.cpmg()
    with pytest.raises(qddlab.InputError, match="both hold one"):
        saved(rows, rows)
    with pytest.raises(qddlab.InputError, match=r"line 6 has the formula =B3\*2"):
        saved([*rows, [None, "=B3*2", "X"]])


def test_dataframes_and_arrays():
    frame = pd.read_csv(FILES / "udd4_float.csv")
    columns = frame[["interval", "pulse"]]
    for rows in (frame, columns.to_numpy(), columns.to_dict("list"), columns.itertuples(False)):
        assert qddlab.Sequence.from_intervals(rows) == qddlab.udd(4)
    assert qddlab.Sequence.from_intervals(pd.read_csv(FILES / "abs_times.csv")) == qddlab.udd(4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([1, 2, 1], "row 1 is 1; give each wait with"),
        (np.ones(3), "give each wait with"),
        ("mine.csv", "Sequence.load"),
        (pd.DataFrame({"a": [1], "b": ["X"]}), "columns a, b; name them"),
    ],
)
def test_rows_of_the_wrong_shape(rows, message):
    with pytest.raises(qddlab.InputError, match=message):
        qddlab.Sequence.from_intervals(rows)
