"""The docs' examples run, and print what the docs show."""

import doctest
import re
import shlex

import pytest

from checkout import ROOT
from tailboot.command.main import run


@pytest.mark.parametrize("page", ["tutorial.md", "reference.md", "groups.md", "bounds.md"])
def test_python_examples(page):
    outcome = doctest.testfile(str(ROOT / "docs" / page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 3
    assert not outcome.failed


def test_command_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    examples = re.findall(
        r"```console\n\$ tailboot (.*?)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    )
    assert len(examples) == 2
    for line, shown in examples:
        assert run(shlex.split(line)) == 0
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
