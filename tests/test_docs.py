"""The manual's examples, run as written."""

import doctest
import re
import subprocess

import pytest

from helpers import ROOT
from project import ENVIRONMENT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder):
    """Save each block that follows "as `name`:", and run each console and Python block."""
    blocks = re.findall(
        r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    )
    names, steps = {}, 0
    for file_name, kind, text in blocks:
        if file_name:
            (folder / file_name).write_text(text)
        elif kind == "console":
            for step in text.replace("\\\n", "").split("$ ")[1:]:
                command, _, shown = step.partition("\n")
                result = subprocess.run(
                    command, shell=True, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
                )
                assert result.returncode == 0, result.stderr
                assert " ".join(shown.split()) in " ".join(result.stdout.split())
                steps += 1
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names, steps = example.globs, steps + 1
    return steps


@pytest.mark.parametrize(
    "name", ["README.md", "docs/sequences.md", "docs/pulses.md", "docs/recommend.md"]
)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(ROOT / name, tmp_path)


def test_the_tutorial_ends_with_a_table_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(ROOT / "docs/tutorial.md", tmp_path) >= 5
    for figure in ("mine.png", "results/compare/figures/comparison.png"):
        assert (tmp_path / figure).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
