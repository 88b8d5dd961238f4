"""Typeset the manuscript: with latexmk, or with the pandoc and Typst that come from PyPI."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from steps.shared.job import Job
from tailboot.errors import InputError
from tailboot.files.storage import replacing


def run(job: Job) -> None:
    builder = job.settings["builder"]
    if builder == "auto":
        builder = "latexmk" if shutil.which("latexmk") else "embedded"
    # A folder of plain relative names keeps the checkout's path away from TeX.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for source in job.inputs["sources"]:
            shutil.copyfile(source, folder / source.name)
        for source in job.inputs["generated"]:
            (folder / source.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(source, folder / source.parent.name / source.name)
        try:
            {"latexmk": _latexmk, "embedded": _embedded}[builder](folder)
        except InputError as error:
            if job.settings["builder"] != "auto" or builder == "embedded":
                raise
            print(f"{error}\nThis TeX installation cannot build the paper, so the embedded builder does.")
            _embedded(folder)
        with replacing(job.outputs[0]) as partial:
            shutil.copyfile(folder / "main.pdf", partial)


def _latexmk(folder: Path) -> None:
    if not shutil.which("latexmk"):
        raise InputError("paper.builder is latexmk, which is not installed; use auto or embedded")
    _call(folder, "latexmk", "-pdf", "-interaction=nonstopmode", "-halt-on-error", "-Werror", "main.tex")


def _embedded(folder: Path) -> None:
    import pypandoc
    import typst

    # Take the pinned pandoc, not whichever one the machine has.
    pandoc = os.path.join(os.path.dirname(pypandoc.__file__), "files", "pandoc")
    _call(folder, pandoc, "main.tex", "--defaults=pandoc.yaml", "--output=main.typ")
    typst.compile(str(folder / "main.typ"), output=str(folder / "main.pdf"), ignore_system_fonts=True)


def _call(folder: Path, *command: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        said = (done.stdout + done.stderr).splitlines()
        cause = [
            line
            for index, line in enumerate(said)
            if any(near.startswith("!") for near in said[max(0, index - 3) : index + 1])
        ]
        raise InputError("\n".join([f"{Path(command[0]).name} failed:", *(cause or said[-15:])]))
