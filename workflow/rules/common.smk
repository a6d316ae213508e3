from pathlib import Path

from qddlab.cache import curve_files as cache
from qddlab.running import publish


report: "../report/workflow.rst"


wildcard_constraints:
    N1=r"\d+",
    N2=r"\d+",


def figure(study, name, **labels):
    """A PDF, and a PNG that goes into the report with the caption of that kind of figure."""
    kind = name.partition("_N2_")[0]
    png = report(
        lab.figure(study, name, "png"),
        caption=f"../report/{kind}.rst",
        category=study,
        subcategory="figures",
        labels={"figure": kind.replace("_", " "), "N2": "all"} | labels,
    )
    return [lab.figure(study, name, "pdf"), png]


def table(study, name):
    return report(
        lab.path(study, name),
        caption="../report/table.rst",
        category=study,
        subcategory="tables",
        labels={"table": name.removeprefix("tables/")},
    )


def tables(study):
    """The study's tables, all of which go into the report."""
    return [table(study, name) for name in lab.studies[study].outputs if name.startswith("tables/")]


include: "simulate.smk"
include: "paper.smk"
include: "extended.smk"
include: "exact.smk"
include: "sequences.smk"
include: "robustness.smk"
