import numpy as np
import pandas as pd
import pytest

import qddlab
from helpers import DATA, small_bath
from qddlab.analysis import tables
from qddlab.analysis.fits import FitRule, fit_line
from qddlab.tables.averages import seed_mean
from qddlab.tables.markup import csv_text

FAST = qddlab.Bath.load(DATA / "bath_fast.npz")


def slopes(n1, n2, bath, grid, pulses=None):
    curve = qddlab.error_curve(qddlab.qdd(n1, n2), bath, grid, pulses=pulses).assign(
        N1=n1, N2=n2, seed=0
    )
    return tables.slope_table(curve, FitRule(), pulses is None).set_index("measure", drop=False)


def test_the_mean_is_of_the_errors_and_not_of_their_logarithms():
    curves = pd.DataFrame(
        {
            "k": 0,
            "log10_E_x": [-400, -400 + np.log10(3)],
            "log10_E_y": -np.inf,
            "log10_D": [-np.inf, 0],
        }
    )
    mean = seed_mean(curves, ["k"]).iloc[0]
    assert (mean.log10_E_x, mean.relative_se_x) == pytest.approx((-400 + np.log10(2), 0.5))
    assert (mean.log10_E_y, mean.log10_D) == (-np.inf, pytest.approx(np.log10(0.5)))


def test_a_crossover_below_the_grid_is_shown_and_a_lower_grid_finds_it():
    table = slopes(7, 16, FAST, range(-9, 3))
    assert (table.order["z"], table.exact["z"], table.paper["z"]) == (17, 16, 16)
    assert "17 measured, 16 exact" in table.status["z"] and "below this grid" in table.status["z"]
    assert "**17 (16)**" in tables.markdown(table, "I") and r"\textbf{17 (16)}" in tables.latex(
        table, "I"
    )
    assert tables.summary(table).endswith("3 of 4 orders agree with the paper.\n")
    lower = slopes(7, 16, FAST, range(-24, 0, 2))
    assert (lower.order["z"], lower.status["z"]) == (16, "ok")


def test_a_special_bath():
    table = slopes(2, 4, small_bath(weights={"x": 0, "y": 0}), range(-9, 0))
    assert table.status["x"].startswith("vanishing") and np.isnan(table.slope["x"])
    assert table.status["z"] == "ok"
    assert "5 measured, 3 exact" in table.status["D"] and "bath is special" in table.status["D"]


@pytest.mark.parametrize(
    ("grid", "status"), [([-9, -8], "too_few_points"), ([0, 1, 2, 3], "no_straight_part")]
)
def test_grids_that_give_no_order(grid, status):
    table = slopes(2, 2, small_bath(), grid)
    assert table.status.str.startswith(status).all() and table.order.isna().all()


def test_a_bend_seen_closely_is_no_line():
    x = np.linspace(-0.001, 0.001, 9)
    assert fit_line(x, np.log10(10 ** (2 * x) + 10 ** (3 * x)), FitRule()).order is None


def test_a_floor_has_a_height_and_no_order():
    pulses = qddlab.PulseModel(flip_error=1e-6)
    table = slopes(2, 2, small_bath(), range(-9, 1), pulses)
    height = qddlab.error_curve(qddlab.qdd(2, 2), small_bath(), [-30], pulses=pulses).log10_D[0]
    assert table.status["D"] == f"floor: the error flattens at log10 = {height:.4f}"
    assert pd.isna(table.order["D"]) and np.isnan(table.slope["D"])


def test_names_do_not_become_formulas():
    assert (
        csv_text(pd.DataFrame({"name": ["=1+1", "a"], "value": [-1.5, 2]}))
        == "name,value\n'=1+1,-1.5\na,2\n"
    )
