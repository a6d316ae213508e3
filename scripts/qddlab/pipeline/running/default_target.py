"""What plain `snakemake` runs when qddlab is a module: the importing workflow's own rule.

Snakemake would take the module's `all`, which is marked `default_target` in every user's copy of
the Snakefile, and which comes first if the import does.
"""

from typing import Any

from qddlab.pipeline.running import snakemake_hooks


class DefaultTarget:
    """Follows the readings of all qddlab modules, and chooses when the last rule is known."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._modules: set[str] = set()
        self._importers: set[str] = set()
        self._displaced: list[str | None] = []
        self._ours_is_wanted = False

    def note_import(self) -> None:
        workflow = self._workflow
        *importers, module = (
            source.get_path_or_uri(secret_free=True) for source in workflow.included_stack
        )
        self._modules.add(module)
        self._importers.update(importers)
        self._displaced.append(workflow.default_target)
        # As after `use rule all from qdd as qdd_all with: default_target: True`.
        if changes := workflow.modifier.ruleinfo_overwrite:
            self._ours_is_wanted |= changes.default_target

    def choose(self) -> None:
        workflow = self._workflow
        ours = [rule.name for rule in workflow.rules if rule.snakefile in self._modules]
        if workflow.default_target not in ours or self._ours_is_wanted:
            return
        theirs = [
            rule.name
            for rule in workflow.rules
            if rule.snakefile in self._importers and not rule.has_wildcards()
        ]
        displaced = [name for name in self._displaced if name in theirs]
        if theirs:
            workflow.default_target = displaced[-1] if displaced else theirs[0]


def leave_to_importer(workflow: Any) -> None:
    """Call this each time that a module's Snakefile is read."""
    if not hasattr(workflow, "qddlab_default_target"):
        workflow.qddlab_default_target = DefaultTarget(workflow)
        snakemake_hooks.before_targets(workflow, workflow.qddlab_default_target.choose)
    workflow.qddlab_default_target.note_import()
