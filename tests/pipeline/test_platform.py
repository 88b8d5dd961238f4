"""`make` refuses at once where the pins have no wheels."""

import os
import shutil
import subprocess
import sys

import pytest

from checkout import ROOT

PRETEND = """
import platform
platform.python_version_tuple = lambda: {python!r}.split(".")
platform.system, platform.machine = lambda: {system!r}, lambda: {machine!r}
"""


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize(
    ("python", "system", "machine", "message"),
    [
        ("3.14.0", "Linux", "x86_64", "3.11 to 3.13, but this is 3.14"),
        ("3.9.6", "Darwin", "arm64", "make PYTHON=python3.13"),
        ("3.12.1", "Darwin", "x86_64", "not for this Darwin x86_64"),
    ],
)
def test_make_stops_before_installing(tmp_path, python, system, machine, message):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text(PRETEND.format(python=python, system=system, machine=machine))
    done = subprocess.run(
        ["make", f"PYTHON='{sys.executable}'"],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"], "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode
    assert message in done.stderr
    assert not (tmp_path / ".venv").exists()
