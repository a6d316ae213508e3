"""Measured curves as people write them, through `qddlab spectrum`."""

import io
import math

import pandas as pd
import pytest

from qddlab.cli.main import main

# Four pulses under white noise, with T2 = 20 us.
POINTS = [(time, math.exp(-time / 20)) for time in range(4, 44, 4)]
LEVEL = 1e5


def text(header, row):
    return "\n".join([header, *(row(*point) for point in POINTS)])


def run(capsys, path, content, *options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return main(["spectrum", str(path), "--format", "csv", *options]), *capsys.readouterr()


PLAIN = text("pulses,time (us),coherence", lambda t, c: f"4,{t},{c:.5f}")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.upper().replace("(US)", "(us)").replace("\n", "\r\n\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ","),
        text("pulses,spacing (ns),coherence", lambda t, c: f"4,{250 * t},{c:.5f}"),
        text("sequence,time,coherence (%)", lambda t, c: f"xy4,{t} us,{100 * c:.3f}"),
        text("sequence,cycles,spacing_us,coherence", lambda t, c: f"cpmg,2,{t / 4},{c:.5f}"),
        text("sequence,pulses,spacing_us,coherence", lambda t, c: f"xy8,16,{t / 16},{c:.5f}"),
        text("pulses,time (us),counts,error", lambda t, c: f"4,{t},{900 - 200 * c:.2f},1"),
    ],
)
def test_each_way_of_writing_gives_the_same_noise(capsys, tmp_path, content):
    code, out, _ = run(capsys, tmp_path / "curves.csv", content)
    parts = pd.read_csv(io.StringIO(out))
    assert code == 0 and list(parts.part) == ["white"]
    assert parts.value[0] == pytest.approx(LEVEL, rel=0.002)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("time", "tau"), "could be the total time, the spacing or half"),
        (PLAIN.replace(" (us)", ""), "line 2: the time 4 has no unit"),
        (text("pulses,time (us),coherence", lambda t, c: f"4,{t},{100 * c}"), "in per cent"),
        ("\n".join(PLAIN.split("\n")[:4]), "only 3 points"),
        (text("sequence,spacing (us),coherence", lambda t, c: f"udd4,{t},{c}"), "no even spacing"),
        (PLAIN.replace("4,8,", "4.5,8,"), "line 3: the count '4.5'"),
        (text("pulses,time (us),coherence,error", lambda t, c: f"4,{t},{c},0"), "error is 0"),
        (PLAIN.partition("\n")[2], "has no header"),
    ],
)
def test_what_is_unclear_is_refused(capsys, tmp_path, content, message):
    code, _, errors = run(capsys, tmp_path / "curves.csv", content)
    assert code == 2 and message in errors


def test_predictions_keep_the_rows_and_the_data_are_not_overwritten(capsys, tmp_path):
    (wanted := tmp_path / "wanted.csv").write_text("note;pulses;time (us)\n=a;2;0\nb;8;10,5\n")
    _, out, _ = run(capsys, data := tmp_path / "curves.csv", PLAIN, "--predict", str(wanted))
    table = pd.read_csv(io.StringIO(out))
    assert list(table.note) == ["'=a", "b"] and list(table["time (us)"]) == [0, 10.5]
    assert list(table.predicted) == pytest.approx([1, math.exp(-10.5 / 20)], abs=1e-3)
    assert run(capsys, data, PLAIN, "--save", str(data))[0] == 2 and data.read_text() == PLAIN
