"""What a name, a note or a cell's format says about the numbers is used, or else refused."""

import warnings

import openpyxl
import pytest
from openpyxl.comments import Comment

import qddlab
from qddlab.errors import InputError
from qddlab.formats.number_format import with_shown_unit
from qddlab.formats.spectrum_file import read_spectrum

XY4 = "interval (ns),pulse,note\n100,X,\n200,Y,\n200,X,\n200,Y,\n100,,\n"
ROWS = "\n1e3,40\n1e5,4\n"


def written(tmp_path, text):
    (tmp_path / "mine.csv").write_text(text)
    return tmp_path / "mine.csv"


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"f (Hz),{name} (Hz^2/Hz)"
            for name in [
                "log10 psd",
                "log10_psd",
                "logPSD",
                "ln S",
                "log10(psd)",
                "psd dB",
                "f*psd",
                "f·S(f)",
                "f^2 psd",
                "f psd",
                "psd x1e3",
                "psd × 1000",
                "psd 1e-3",
                "psd 10^6",
                "2pi psd",
            ]
        ),
        *(f"{name} (Hz),psd (Hz^2/Hz)" for name in ("log10 f", "log(f)", "freq x1e3")),
        "x-Unit,Hz\ny-Unit,Hz^2/Hz\nlog10 f,psd",
        "f (Hz),psd x10 (dBc/Hz)",
    ],
)
def test_a_scaled_column_is_refused(tmp_path, header):
    with pytest.raises(InputError, match=r"mine\.csv.*convert them to plain values"):
        read_spectrum(written(tmp_path, header + ROWS))


@pytest.mark.parametrize(
    "column",
    [
        *(f"{n} (Hz^2/Hz)" for n in ("psd log-binned", "analog psd", "psd x1", "psd T2*", "S_x")),
        "10*log10 L (dBc/Hz)",
        "L dB (dBc/Hz)",
    ],
)
def test_other_words_in_a_name_do_no_harm(tmp_path, column):
    assert len(read_spectrum(written(tmp_path, f"f (Hz),{column}{ROWS}"))[0]) == 2


def test_a_total_is_no_silent_wait(tmp_path):
    with pytest.raises(InputError, match=r"line 7 is called 'Total'.*delete the row"):
        qddlab.Sequence.load(written(tmp_path, XY4 + "0.8 us,,Total"))
    with pytest.warns(UserWarning, match="line 7 holds the sum"):
        qddlab.Sequence.load(written(tmp_path, XY4 + "800,,"))


@pytest.mark.parametrize(
    "text", ["interval,pulse\n1,X\n1,", XY4 + "50,,total", "time,pulse,note\n1,X,\n2,,total"]
)
def test_a_last_wait_is_read_in_silence(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        qddlab.Sequence.load(written(tmp_path, text))


def test_units_in_number_formats_are_read(tmp_path):
    book = workbook(["interval", "pulse"], [500, "X"], [1, "X"], [500])
    for name, unit in {"A2": "ns", "A3": "µs", "A4": "ns"}.items():
        book.active[name].number_format = f'0 "{unit}"'
    book.save(tmp_path / "book.xlsx")
    assert qddlab.Sequence.load(tmp_path / "book.xlsx") == qddlab.cpmg()


@pytest.mark.parametrize(
    ("number_format", "text"),
    [
        (r"0\ \n\s", "1500 ns"),
        ('General" ns"', "1500 ns"),
        ('0" (ns)"', "1500 ns"),
        ("#,##0 [$ns-409]", "1500 ns"),
        ('0.0E+00 "(rad/s)^2/Hz"', "1500 (rad/s)^2/Hz"),
        ("0°", "1500 °"),
        ('[>=1e6]0,,"MHz";[>=1e3]0.0,"kHz";0"Hz"', "1.500 kHz"),
        *((f, "1500") for f in ("0.00E+00", "0%", "# ?/16", "@", '0.0,"k"', '"t = "0', "[Red]0")),
        ('_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', "1500"),
    ],
)
def test_what_a_number_format_shows(number_format, text):
    assert with_shown_unit("1500", number_format) == text


@pytest.mark.parametrize("place", ["comment", "title"])
def test_two_sided_beside_the_cells_is_refused(tmp_path, place):
    book = workbook(["f (Hz)", "psd (Hz^2/Hz)"], [1, 4], [2, 2])
    if place == "title":
        book.active.title = "two-sided PSD"
    else:
        book.active["B1"].comment = Comment("two-sided", "me")
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="has the word 'two-sided'"):
        read_spectrum(tmp_path / "book.xlsx")


def test_the_call_that_made_a_spectrum_counts_as_a_remark(tmp_path):
    text = "# scipy.signal.welch(x, fs, return_onesided={})\nf (Hz),psd (Hz^2/Hz)" + ROWS
    assert "one-sided" in read_spectrum(written(tmp_path, text.format(True))).understood
    with pytest.raises(InputError, match="onesided=False"):
        read_spectrum(written(tmp_path, text.format(False)))


def test_the_two_sided_unit_says_how_to_name_its_column(tmp_path):
    with pytest.raises(InputError, match=r"name its column two-sided S \(rad\^2/s\)"):
        read_spectrum(written(tmp_path, "omega (rad/s),S (rad^2/s)" + ROWS))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("rows", ['",X', '",X\n",Y', '","', "〃,X"])
def test_a_ditto_mark_is_called_one(tmp_path, rows, delimiter):
    text = f"interval,pulse\n1,X\n{rows}\n1,\n".replace(",", delimiter)
    with pytest.raises(InputError, match=r"line 3 .*ditto mark"):
        qddlab.Sequence.load(written(tmp_path, text))
