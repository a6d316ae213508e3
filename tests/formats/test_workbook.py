import random
import re
import zipfile

import openpyxl
import pytest

import qddlab

pytestmark = pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")

CPMG = [["interval", "pulse", "note"], [1, "X", "a"], [2, "X", "b"], [1, None, "c"]]
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"


def saved(tmp_path, cells=(), merged=(), rows=CPMG, other=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for name, value in dict(cells).items():
        book.active[name] = value
    for name in merged:
        book.active.merge_cells(name)
    book.create_sheet("sums").append(other)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def edited(path, part, pattern, replacement):
    """Change one part of the archive, or remove it if `replacement` is None."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert re.search(pattern, parts[part])
    parts[part] = replacement is not None and re.sub(pattern, replacement, parts[part])
    with zipfile.ZipFile(path, "w") as archive:
        for name in filter(parts.get, parts):
            archive.writestr(name, parts[name])
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {"other": ["=1+1", '=IF(A1,"","b")']},
        {"cells": {"C2": "=A2*2", "B4": '=""'}},
        {"merged": ["C2:C4", "A4:B4"]},
        {"rows": [["=TODAY()"], *CPMG, ["# the end"]], "merged": ["A1:C1", "A6:C6"]},
        {"rows": [CPMG[0], [], *CPMG[1:]], "merged": ["A1:A2", "B1:B2"]},
    ],
)
def test_formulas_and_merged_cells_outside_the_values_do_no_harm(tmp_path, changes):
    assert qddlab.Sequence.load(saved(tmp_path, **changes)) == qddlab.cpmg()


def test_other_sheets_are_named_as_unread(tmp_path):
    with pytest.warns(UserWarning, match="only the sheet 'Sheet' is read, and not 'sums'"):
        qddlab.Sequence.load(saved(tmp_path, other=[1, "X"]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cells": {"B3": '=IF(A3>0,"X","")'}}, "line 3 has the formula =IF"),
        ({"cells": {"A5": '=IF(A4,1,"")', "B5": '=IF(A4,"X","")'}}, "line 5 has the formula"),
        ({"cells": {"C1": '="phase"'}}, "line 1 has the formula"),
        ({"merged": ["B2:B3"]}, "the cells B2:B3 are merged"),
        ({"merged": ["A2:A3", "B2:B3", "C2:C3"]}, "the cells [AB]2:[AB]3 are merged"),
        ({"merged": ["A3:B3"]}, "the cells A3:B3 are merged"),
    ],
)
def test_values_in_doubt_are_refused(tmp_path, changes, message):
    with pytest.raises(qddlab.InputError, match=rf"book\.xlsx: sheet 'Sheet': {message}"):
        qddlab.Sequence.load(saved(tmp_path, **changes))


def test_a_spectrum_with_merged_cells_is_refused(tmp_path):
    rows = [["f (Hz)", "psd (Hz^2/Hz)"], [1, 4], [2, 4], [3, 1]]
    with pytest.raises(qddlab.InputError, match="B2:B3 are merged"):
        qddlab.Spectrum.load(saved(tmp_path, rows=rows, merged=["B2:B3"]))


def test_stored_results_are_read_even_if_empty(tmp_path):
    path = saved(tmp_path, {"A3": "=A2*2", "B4": '=IF(A5,"X","")'})
    edited(path, SHEET, '<c r="A3".*?</c>', '<c r="A3"><f>A2*2</f><v>2</v></c>')
    edited(path, SHEET, '<c r="B4"', '<c r="B4" t="str"')
    edited(path, BOOK, 'fullCalcOnLoad="1"', "")
    assert qddlab.Sequence.load(path) == qddlab.cpmg()


def test_the_zero_that_a_library_stores_for_any_formula_is_no_result(tmp_path):
    path = edited(saved(tmp_path), SHEET, '<c r="A3".*?</c>', '<c r="A3"><f>A2*2</f><v>0</v></c>')
    with pytest.raises(qddlab.InputError, match=r"line 3 has the formula =A2\*2"):
        qddlab.Sequence.load(path)


@pytest.mark.parametrize(
    "damage",
    [
        (SHEET, "", None),
        (BOOK, "", None),
        (SHEET, "</sheetData>.*", ""),
        (SHEET, '<row r="3"', '<row r="2"'),
        (SHEET, '<row r="4"', '<row r="4000000000"'),
        (SHEET, "<v>2</v>", "<v>two</v>"),
        (BOOK, 'sheetId="1"', 'sheetId="one"'),
    ],
)
def test_damaged_parts_are_refused(tmp_path, damage):
    with pytest.raises(qddlab.InputError, match=r"book\.xlsx.*damaged"):
        qddlab.Sequence.load(edited(saved(tmp_path), *damage))


def test_damaged_bytes_give_the_same_sequence_or_a_refusal(tmp_path):
    path, rng, refusals = saved(tmp_path), random.Random(0), 0
    whole = path.read_bytes()
    for _ in range(100):
        place = rng.randrange(len(whole))
        path.write_bytes(whole[:place] + rng.randbytes(4) + whole[place + 4 :])
        try:
            assert qddlab.Sequence.load(path) == qddlab.cpmg()
        except qddlab.InputError:
            refusals += 1
    assert refusals > 50
