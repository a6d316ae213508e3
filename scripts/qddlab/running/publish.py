"""What the table and figure rules do. Each takes its study and files, and runs in a worker."""

from pathlib import Path

import pandas as pd

from qddlab.analysis import comparison, robustness, tables
from qddlab.analysis.fits import FitRule
from qddlab.cache.parquet import read_table
from qddlab.files import write_file
from qddlab.sequences.families import qdd
from qddlab.studies.base import Study
from qddlab.studies.registry import Compare, Nudd
from qddlab.tables.markup import csv_text

# Figure modules are imported where they are used: most processes never need matplotlib.


def _curves(study: Study, name: str = "curves") -> pd.DataFrame:
    return pd.DataFrame(read_table(study.folder / f"{name}.parquet")[0])


def _table(study: Study, name: str) -> pd.DataFrame:
    return pd.read_csv(study.folder / "tables" / name, float_precision="round_trip")


def _write(study: Study, name: str, content: str | pd.DataFrame) -> None:
    write_file(
        study.folder / "tables" / name, content if isinstance(content, str) else csv_text(content)
    )


def _fit_settings(study: Study) -> tuple[FitRule, bool]:
    return FitRule(
        **study.config.fit.model_dump()
    ), not study.config.pulses.as_model().imperfections


def fit_slopes(study: Study) -> None:
    slopes = tables.slope_table(_curves(study), *_fit_settings(study))
    _write(study, "slopes.csv", slopes)
    _write(study, "summary.txt", tables.summary(slopes))
    for number in tables.TABLES:
        _write(study, f"table_{number}.md", tables.markdown(slopes, number))
        _write(study, f"table_{number}.tex", tables.latex(slopes, number))


def find_exact_orders(study: Study, n1: int, path: str) -> None:
    write_file(
        path, csv_text(tables.exact_table(n1, list(range(1, study.config.exact.max_order + 1))))
    )


def tabulate_exact_orders(study: Study, parts: list[str]) -> None:
    table = pd.concat(map(pd.read_csv, parts))
    agree, order = (table["exact"] == table["paper"]).sum(), study.config.exact.max_order
    _write(study, "orders.csv", table)
    _write(
        study,
        "summary.txt",
        f"{agree} of {len(table)} exact orders up to N = {order} agree with the paper.\n",
    )


def tabulate_nudd(study: Nudd) -> None:
    exact = comparison.conjecture_table(study.config.nudd.max_order)
    simulated = comparison.order_table(_curves(study), study.sequences, _fit_settings(study)[0])
    _write(study, "orders.csv", exact)
    _write(study, "simulated.csv", simulated)
    _write(study, "summary.txt", comparison.conjecture_summary(exact, simulated))


def tabulate_comparison(study: Compare) -> None:
    curves = _curves(study)
    orders = comparison.order_table(
        curves[curves["equal"] == "tau"], study.sequences, *_fit_settings(study)
    )
    _write(study, "orders.csv", orders)
    _write(study, "orders.md", comparison.order_markdown(orders))


def tabulate_robustness(study: Study) -> None:
    table, name = robustness.distance_table(_curves(study)), study.config.robustness.imperfection
    lines = [
        f"{name} = {row.size:g}: qdd({row.N1},{row.N2}) is best, "
        f"with {row.pulses} pulses and log10 D = {row.log10_D:.2f}\n"
        for row in table[table["best"]].itertuples()
    ]
    _write(study, "distance.csv", table)
    _write(study, "summary.txt", "".join(lines))


def draw(study: Study, paths: list[str]) -> None:
    """Draw the figure that the paths name."""
    from qddlab.figures import curves, maps
    from qddlab.figures.sequence import draw_sequence
    from qddlab.figures.style import drawing

    config = study.config
    kind, _, n2 = Path(paths[0]).stem.partition("_N2_")

    def cells(name: str, count: int | None) -> pd.DataFrame:
        table = _curves(study, name)
        return table[(table["N2"] == int(n2)) & table["N1"].isin(config.grid.N1[:count])]

    with drawing(paths, config.figures.dpi) as figure:
        shown = config.figures.orders_shown
        match kind:
            case "single_axis":
                curves.draw_single_axis(figure, cells("curves", None), _table(study, "slopes.csv"))
            case "distance":
                curves.draw_distance(figure, cells("curves", shown), _table(study, "slopes.csv"))
            case "intermediate":
                curves.draw_intermediate(figure, cells("intermediate", shown))
            case "sequence":
                # The cell nearest to (3, 4), which is small and shows a closing pulse.
                n1, outer = (
                    min(axis, key=lambda n: abs(n - k))
                    for axis, k in ((config.grid.N1, 3), (config.grid.N2, 4))
                )
                draw_sequence(figure, qdd(n1, outer))
            case "orders" if study.name == "exact":
                maps.draw_orders(figure, _table(study, "orders.csv"), "exact")
            case "orders":
                maps.draw_orders(figure, _table(study, "slopes.csv"), "order")
            case "comparison":
                curves.draw_comparison(figure, _curves(study))
            case "robustness":
                sweep = config.robustness
                maps.draw_robustness(
                    figure, _table(study, "distance.csv"), sweep.imperfection, sweep.log10_Jtau
                )
