"""The exact error terms of the catalogue, and of QDD over (N1, N2). Nothing is simulated."""

from functools import partial
from itertools import product
from typing import Annotated, Any

import pandas as pd

from qddlab import limits
from qddlab.exact import formulas
from qddlab.exact.terms import DEFAULT_DEGREE, error_terms
from qddlab.pipeline.cache.computations import Computation
from qddlab.pipeline.cache.fingerprint import source_digest
from qddlab.pipeline.config.sections import Section
from qddlab.pipeline.config.values import between
from qddlab.pipeline.studies.base import Study, Tables
from qddlab.sequences import catalogue
from qddlab.sequences.families import qdd
from qddlab.sequences.sequence import Sequence
from qddlab.tables.markup import markdown_escape, markdown_table

# Which terms each column of the Markdown tables holds.
_COLUMNS = {
    "ideal pulses": "flip_error + width + detuning == 0",
    "with a flip error or a width": "flip_error + width > 0 and detuning == 0",
    "with a detuning": "detuning > 0",
}
_MOST_QDD_ORDER = 24


class TermsSection(Section):
    enabled: bool = False
    max_degree: Annotated[int, between(1, limits.TERM_DEGREE)] = DEFAULT_DEGREE
    max_order: Annotated[int, between(1, _MOST_QDD_ORDER)] = 8


class Terms(Study):
    name = "terms"
    section_type = TermsSection
    data = ()
    tables = ("terms.csv", "catalogue.md", "catalogue.tex", "qdd.md", "qdd.tex", "summary.txt")

    def settings(self) -> dict[str, Any]:
        return self.own_settings()

    def make_computations(self) -> list[Computation]:
        orders = range(1, self.section.max_order + 1)
        cells = [qdd(*cell) for cell in product(orders, orders)]
        tables = {"catalogue": catalogue.members(), "qdd": cells}
        return [self._job(sequence, table) for table, own in tables.items() for sequence in own]

    def _job(self, sequence: Sequence, table: str) -> Computation:
        degree = self.section.max_degree
        return Computation(
            partial(error_terms, sequence, degree, progress=False),
            {"sequence_sha256": sequence.key, "max_degree": degree, "source": source_digest()},
            labels={"table": table, "sequence": sequence.name, "pulses": sequence.pulse_count},
            # The monomials grow as the fifth power of the degree.
            minutes=5 + int(sequence.pulse_count * (degree / DEFAULT_DEGREE) ** 5 / 200),
        )

    def tabulate(self, terms: pd.DataFrame) -> Tables:
        degree = self.section.max_degree
        summary = (
            f"The leading terms of {terms['sequence'].nunique()} sequences, "
            f"up to total degree {degree}, are in catalogue.md and qdd.md.\n"
        )
        tables: Tables = {"terms.csv": terms.assign(max_degree=degree), "summary.txt": summary}
        for name, own in terms.groupby("table"):
            sequences = list(own.groupby("sequence", sort=False))
            tables[f"{name}.md"] = _markdown(sequences, degree)
            rows = [(label, "D", found) for label, found in sequences]
            tables[f"{name}.tex"] = formulas.latex_table(rows, degree)
        return tables


def _markdown(sequences: list[tuple[str, pd.DataFrame]], max_degree: int) -> str:
    rows = [["sequence", "pulses", *_COLUMNS]]
    for name, terms in sequences:
        distance = terms[terms["measure"] == "D"]
        cells = [" + ".join(distance.query(which)["term"]) or "–" for which in _COLUMNS.values()]
        rows.append([markdown_escape(name), str(terms["pulses"].iloc[0]), *cells])
    legend = (
        f"The leading terms of D, up to total degree {max_degree}. A dash stands for none. "
        + formulas.LEGEND
    )
    return f"{legend}\n\n{markdown_table(rows, aligned=False)}"
