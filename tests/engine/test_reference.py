"""The engine against stored ball-arithmetic values, and the paper's tables."""

import pandas as pd
import pytest

import qddlab
from helpers import DATA, assert_digits
from qddlab.analysis import paper

VALUES = pd.read_csv(DATA / "values.csv")
TABLES = pd.read_csv(DATA / "paper_tables.csv")
COLUMNS = {
    "frobenius": ["log10_E_x", "log10_E_y", "log10_E_z", "log10_D"],
    "trace": ["log10_trace_x", "log10_trace_y", "log10_trace_z", "log10_D"],
}
CURVES = dict(list(VALUES[VALUES.j.isna()].groupby(["bath", "N1", "N2"])))
STEPS = dict(list(VALUES[VALUES.j.notna()].groupby(["bath", "N1", "N2"])))


@pytest.mark.parametrize("norm", COLUMNS)
@pytest.mark.parametrize(("bath", "n1", "n2"), CURVES)
def test_curves(either_kernel, bath, n1, n2, norm):
    rows, loaded = CURVES[bath, n1, n2], qddlab.Bath.load(DATA / f"bath_{bath}.npz")
    curve = qddlab.error_curve(qddlab.qdd(n1, n2), loaded, rows.log10_Jtau, norm=norm)
    assert list(curve.columns) == ["log10_Jtau", *COLUMNS["frobenius"]]
    assert_digits(curve[COLUMNS["frobenius"]], rows[COLUMNS[norm]])


@pytest.mark.parametrize("norm", COLUMNS)
@pytest.mark.parametrize(("bath", "n1", "n2"), STEPS)
def test_intermediate_errors(bath, n1, n2, norm):
    rows, loaded = STEPS[bath, n1, n2], qddlab.Bath.load(DATA / f"bath_{bath}.npz")
    errors = qddlab.intermediate_errors(qddlab.qdd(n1, n2), loaded, norm=norm)
    assert list(errors.j) == list(rows.j)
    assert_digits(errors[COLUMNS["frobenius"]], rows[COLUMNS[norm]])


def test_exact_orders_and_the_formulas_give_the_papers_tables():
    assert len(TABLES) == 100
    for n1, n2, x, y, z, d in TABLES.itertuples(index=False):
        assert qddlab.exact_orders(qddlab.qdd(n1, n2)) == {"x": x, "y": y, "z": z}
        assert paper.qdd_orders(n1, n2) == {"x": x, "y": y, "z": z, "D": d}
