"""The docs' examples run, and print what the docs show."""

import doctest
import re
import shlex
import tomllib

import pytest

from checkout import ROOT
from tailboot.command.main import run

EXAMPLE = re.compile(r"```console\n\$ tailboot (.*?)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", ["tutorial.md", "reference.md", "groups.md", "screens.md", "bounds.md"])
def test_python_examples(page):
    outcome = doctest.testfile(str(ROOT / "docs" / page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 3
    assert not outcome.failed


def test_command_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    examples = re.findall(EXAMPLE, (ROOT / "docs/tutorial.md").read_text())
    assert len(examples) == 2
    for line, shown in examples:
        assert run(shlex.split(line)) == 0
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


def test_screen_examples(tmp_path, monkeypatch, capsys):
    """Monte Carlo digits differ between processors, so each group's sigma need only be close."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    examples = re.findall(EXAMPLE, (ROOT / "docs/screens.md").read_text())
    assert len(examples) == 2

    def parts(text):
        rows = [line.split() for line in text.splitlines() if line.startswith("gene")]
        words = [line for line in text.splitlines() if not line.startswith(("gene", "group", "Hits"))]
        return words, {tuple(row[:3]): float(row[5]) for row in rows}

    for line, shown in examples:
        assert run(shlex.split(line)) == 0
        words, sigmas = parts(capsys.readouterr().out)
        assert (words, pytest.approx(sigmas, abs=0.25)) == parts(shown)


def test_the_extras_that_the_docs_name_exist():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    named = set(re.findall(r'pip install "\.\[(\w+)\]"', text))
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert {"root", "h5ad"} <= named <= set(extras)
