"""The text of `snakemake --report`'s first page: tables, settings and versions, as run."""

import json
import sys
import textwrap

import yaml

from qddlab.jobs.cache import seeds_text
from qddlab.jobs.plan import Plan
from qddlab.jobs.stamps import same_settings

_SHOWN_TABLES = (
    "tables/summary.txt",
    "tables/table_I.md",
    "tables/table_II.md",
    "tables/orders.md",
)


class ReportText:
    """Becomes reStructuredText only when the report's template prints it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def __str__(self) -> str:
        sections, versions = [], {}
        for name, study in self._plan.studies.items():
            if not (found := same_settings(self._plan.stamps[name])):
                if study.enabled and any((study.folder / n).exists() for n in study.outputs):
                    sys.exit(f"qddlab: {study.folder} is from another config; run snakemake first")
                continue
            record = json.loads(found[0].read_bytes())
            versions = record["versions"]
            paths = [study.folder / table for table in _SHOWN_TABLES if table in study.outputs]
            tables = [path.read_text("utf-8") for path in paths if path.exists()]
            sections += [_section(f"Results: {name}", "\n".join(tables))] if tables else []
            sections.append(_section(f"Config: {name}", _yaml(record["settings"])))
        return "\n".join([*sections, _section("Versions", _yaml(versions))])


def _yaml(values: dict) -> str:
    if "seeds" in values:
        values = values | {"seeds": seeds_text(values["seeds"]).replace("_", ", ")}
    return yaml.safe_dump(
        values, default_flow_style=None, sort_keys=False, width=52, allow_unicode=True
    )


def _section(title: str, text: str) -> str:
    """A literal block, in which a user's words stay words."""
    return f"**{title}**\n\n::\n\n{textwrap.indent(text, '    ')}\n"
