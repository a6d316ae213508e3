"""Whatever is typed into a comment or a note, a file gives the same result or a refusal."""

import csv
import io
import random

import pytest

import qddlab
from qddlab.formats.spectrum_file import read_spectrum

pytestmark = pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")

XY4 = [["interval", "pulse"], ["1", "X"], ["2", "Y"], ["2", "X"], ["2", "Y"], ["1", "-"]]
PSD = [["frequency (Hz)", "psd (Hz^2/Hz)"], ["1", "9"], ["10", "7"], ["1e2", "4"], ["1e3", "2"]]
PIECES = [
    *['"'] * 12,
    *["'", '""', ",", ";", "\t", "|", " ", "#", "%", "=", "\\", "(", "“", "＂", "，", "\u2028"],
    *["\0", "\x1a", "\f", "X", "Y", "3", "0.5", "20 ns", "nan", "lab book", "#N/A", "two-sided"],
    *["interval,pulse", "time pulse", "frequency (kHz),psd (Hz^2/Hz)", "y-Unit;dBc/Hz"],
]
FILES_TRIED = 1500


def sequence_in(path):
    return qddlab.Sequence.load(path)


def spectrum_in(path):
    return [list(values) for values in read_spectrum(path)[:2]]


def annotated(rows, rng):
    """The rows as text, with comments, and with notes that a person typed or a program quoted."""

    def remark(*more):
        return "".join(rng.choices([*PIECES, *more], k=rng.choice([0, 1, 1, 2, 3])))

    delimiter, is_quoted = rng.choice(",,;\t| "), rng.random() < 0.25
    order = rng.choice([1, -1])
    rows = [row[::order] for row in rows]
    for title in [] if delimiter == " " else rng.sample(["note", "label"], rng.randint(0, 2)):
        place = rng.randint(0, len(rows[0]))
        notes = [title, *(remark(*["\n"] * 8 * is_quoted) for _ in rows[1:])]
        rows = [[*row[:place], note, *row[place:]] for row, note in zip(rows, notes, strict=True)]
    text = io.StringIO()
    for row in rows:
        if rng.random() < 0.25:
            text.write(f"#{remark()}{remark()}\n")
        if is_quoted and delimiter != " ":
            csv.writer(text, delimiter=delimiter).writerow(row)
        else:
            text.write(delimiter.join(row) + "\n")
    return text.getvalue()


def save(tmp_path, text):
    (tmp_path / "table.csv").write_bytes(text.encode())
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("rows", "read"),
    [(XY4, sequence_in), ([*XY4[:-1], ["1", ""]], sequence_in), (PSD, spectrum_in)],
)
def test_no_comment_or_note_changes_the_result(tmp_path, rows, read):
    expected = read(save(tmp_path, "\n".join(map(",".join, rows))))
    rng, files_read = random.Random(0), 0
    for _ in range(FILES_TRIED):
        text = annotated(rows, rng)
        try:
            result = read(save(tmp_path, text))
        except qddlab.InputError:
            continue
        assert result == expected, text
        files_read += 1
    assert files_read > FILES_TRIED / 2


@pytest.mark.parametrize(
    "text",
    [
        'interval,pulse\n1,X\n# as in lab book 3, "XY4 run\n2,Y\n2,X\n2,Y\n1,\n',
        '# a, "b\ninterval,pulse\n1,X\n# c, "d\n2,Y\n2,X\n# e"\n2,Y\n1,\n',
        '"XY4\ninterval,pulse,note\n1,X,"open\n2,Y,\n2,X,"again\n2,Y,a "word"\n1,,\n',
        'interval,pulse,note\n1,X,"two\nlines, 20 ns"\n2,Y,"a ""b"", c"\n2,X,"\n"\n2,Y\n1\n',
        'note,interval,pulse\n"two\nlines, here",1,X\n,2,Y\n,2,X\n,2,Y\n,1,\n',
        'interval,pulse,note\n1,X,"tuned on\n3 May, 2024, twice"\n2,Y\n2,X\n2,Y\n1\n',
        '#,"interval\n(ns)",pulse,note\n1,1,X\n2,2,Y\n3,2,X\n4,2,Y\n5,1\n',
        "note,interval,pulse\na,1,X,\nb,2,Y,\nc,2,X,\nd,2,Y,\ne,1,,\n",
        "interval pulse\n1 X\n2 Y\n2 X\n2 Y\n# interval,pulse\n1\n",
    ],
)
def test_harmless_quotes_and_comments_are_read(tmp_path, text):
    assert tuple(qddlab.exact_orders(sequence_in(save(tmp_path, text))).values()) == (2, 2, 2)
    assert sequence_in(save(tmp_path, text)).pulse_count == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('interval,pulse,note\n1,X,first\n2,Y,"\n2,X,"\n2,Y,"\n1,,"\n', "line 3 opens.*line 4"),
        ('note,interval,pulse\n",1,X\n",2,Y\n,1,\n', "line 2 opens a quote"),
        ('interval,note,pulse\n1,"a,X\n# b"\n1,,\n', "line 2 opens a quote"),
        ('interval,pulse\n1,X\n2,"\n2,"\n1,\n', "line 3.*ditto"),
        ("interval,pulse\n1,X\n2,'\n1,\n", "line 3"),
        ('interval,label,pulse,note\n1,a,X,b\n2,",X,"\n1,,,\n', "line 3 has 2 cells"),
        ("interval,note,pulse\n1,,X\n1,not X,Y,\n", "line 3 has 4 cells"),
        ('interval,pulse,note\n1,X,"a\nb"\n1,H,\n', "line 4.*'H'"),
    ],
)
def test_quotes_that_may_hide_a_row_or_a_pulse_are_refused(tmp_path, text, message):
    with pytest.raises(qddlab.InputError, match=message):
        sequence_in(save(tmp_path, text))
