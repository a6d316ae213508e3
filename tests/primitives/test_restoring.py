"""Times and phases that went through floating point come back exact; arbitrary ones do not."""

import warnings

import numpy as np
import pytest

import qddlab
from qddlab.sequences.notation import parse_sequence

NAMES = ["xy8*4", "cpmg(500)", "cdd(3)", "udd(7)", "udd(24)*3", "qdd(3,4)", "qdd(9,6)", "cudd(4,2)"]


def in_doubles(sequence, duration, way):
    lengths, pulses = zip(*sequence.flat(), strict=True)
    waits = np.array([float(length) for length in lengths]) * (duration / sequence.duration)
    if way == "differences":
        waits = np.diff([0, *np.cumsum(waits)])
    elif way == "remainder":
        waits, pulses = [*waits, duration - sum(waits.tolist())], [*pulses, ""]
    else:
        waits = [way % wait for wait in waits]
    return list(zip(waits, pulses, strict=True))


@pytest.mark.filterwarnings("error::qddlab.errors.Notice")
@pytest.mark.parametrize("way", ["differences", "remainder", "%.18e", "%.15g"])
@pytest.mark.parametrize("name", NAMES)
def test_computed_times(name, way):
    sequence = parse_sequence(name)
    duration = 10 ** np.random.default_rng(NAMES.index(name)).uniform(-9, 3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rounding is undone")
        back = qddlab.Sequence.from_intervals(in_doubles(sequence, duration, way))
    assert back.duration == pytest.approx(sequence.duration, rel=1e-13)
    assert qddlab.exact_orders(back) == qddlab.exact_orders(sequence)


@pytest.mark.parametrize("seed", range(20))
def test_arbitrary_times_are_kept_with_a_warning(seed):
    waits = np.random.default_rng(seed).uniform(1, 2, 2 + seed % 4)
    rows = [(wait, "X") for wait in waits]
    with pytest.warns(UserWarning, match="kept as rounded"):
        kept = qddlab.Sequence.from_intervals(rows)
    assert kept == qddlab.Sequence.from_intervals(rows, literal=True)


@pytest.mark.filterwarnings("ignore::qddlab.errors.Notice")
def test_equal_intervals_stay_equal_where_there_is_no_other_pattern():
    waits = np.diff([0, *np.cumsum([np.e, np.pi, np.pi, np.e] * 3)])
    sequence = qddlab.Sequence.from_intervals(zip(waits, ["X", "Y"] * 6, strict=True))
    assert len(set(waits)) > 2 == len(sequence.lengths)


def test_computed_phases():
    rows = [(1, "X", np.degrees(4 * np.pi / 7)), (1, "X", np.degrees(np.arccos(-0.25)) + 90)]
    with pytest.warns(UserWarning, match="phases as simple angles"):
        sequence = qddlab.Sequence.from_intervals([*rows, (1, "X", 360 - 6e-14)])
    assert [step.pulse for step in sequence.steps] == ["X@720/7", "X@90+1acos(-1/4)", "X"]
