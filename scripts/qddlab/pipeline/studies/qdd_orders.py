"""What the studies `paper` and `extended` share: QDD's orders, fitted over (N1, N2)."""

from typing import TYPE_CHECKING

import pandas as pd

from qddlab.analysis.tables import TABLES, latex, markdown, slope_table, summary
from qddlab.pipeline.studies.base import Study, Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class QddOrders(Study):
    tables = (
        "slopes.csv",
        "summary.txt",
        "table_I.md",
        "table_I.tex",
        "table_II.md",
        "table_II.tex",
    )

    def fit(self, curves: pd.DataFrame) -> Tables:
        slopes = slope_table(curves, self.fit_rule, self.has_ideal_pulses)
        tables: Tables = {"slopes.csv": slopes, "summary.txt": summary(slopes)}
        for number in TABLES:
            tables[f"table_{number}.md"] = markdown(slopes, number)
            tables[f"table_{number}.tex"] = latex(slopes, number)
        return tables

    def draw_orders(self, figure: "Figure", slopes: pd.DataFrame) -> None:
        from qddlab.figures.maps import draw_orders

        draw_orders(figure, slopes, "order")
