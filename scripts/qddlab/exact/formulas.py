"""Error terms as a person reads them. The width is w, and the detuning δ."""

from collections.abc import Iterable

import pandas as pd

from qddlab.errors import InputError, suggestion
from qddlab.exact.monomials import PARAMETERS
from qddlab.tables.markup import latex_escape

MEASURES = ("x", "y", "z", "D")
LEGEND = "ε is the flip error, w the width of a pulse and δ the detuning."
_LATEX = {"ε": r"\epsilon", "β": r"\beta", "δ": r"\delta", "τ": r"\tau"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def term_text(powers: Iterable[int], latex: bool = False) -> str:
    """
    >>> term_text([1, 2, 0, 1, 0]), term_text([0, 0, 2, 0, 1], latex=True)
    ('Jβ²wτ²', '\\\\epsilon^{2} \\\\delta \\\\tau')
    """
    J, beta, flip, width, detuning = powers
    factors = {"ε": flip, "J": J, "β": beta, "δ": detuning, "w": width}
    factors["τ"] = J + beta + detuning - width
    if latex:
        return " ".join(_LATEX.get(s, s) + f"^{{{n}}}" * (n > 1) for s, n in factors.items() if n)
    return "".join(s + str(n).translate(_RAISED) * (n > 1) for s, n in factors.items() if n)


def sum_of_terms(terms: pd.DataFrame, measure: str, latex: bool = False) -> str:
    rows = terms.loc[terms["measure"] == measure, list(PARAMETERS)].to_numpy().tolist()
    return " + ".join([*(term_text(powers, latex) for powers in rows), r"\dots" if latex else "…"])


def error_formula(terms: pd.DataFrame, measure: str = "D", *, latex: bool = False) -> str:
    """One measure of an `error_terms` table. The dots stand for all terms of higher degree.

    >>> import qddlab
    >>> error_formula(qddlab.error_terms(qddlab.free()), "z")
    'E_z ~ δτ + Jτ + …'
    """
    if not (isinstance(terms, pd.DataFrame) and {"measure", *PARAMETERS} <= set(terms.columns)):
        raise InputError(f"the terms are {terms!r:.60}; give the table of qddlab.error_terms")
    if measure not in MEASURES:
        raise InputError(f"the measure {measure!r} is unknown; {suggestion(measure, MEASURES)}")
    symbol, relation = "D" if measure == "D" else f"E_{measure}", r"\sim" if latex else "~"
    return f"{symbol} {relation} {sum_of_terms(terms, measure, latex)}"


def latex_table(rows: Iterable[tuple[str, str, pd.DataFrame]], max_degree: int) -> str:
    """A row for each (name, measure, terms). It needs the package longtable."""
    lines = [
        r"\begin{longtable}{lp{0.72\linewidth}}",
        rf"\multicolumn{{2}}{{l}}{{Leading terms up to total degree {max_degree}}} \\ \hline",
        *(
            rf"{latex_escape(name)} & \raggedright ${error_formula(terms, measure, latex=True)}$ "
            r"\tabularnewline"
            for name, measure, terms in rows
        ),
        r"\end{longtable}",
    ]
    return "\n".join([r"% Needs \usepackage{longtable}", *lines, ""])
