"""Run one step: python -m steps STEP --settings JSON --threads N --output PATH... --input NAME PATH..."""

import argparse
import gc
import glob
import importlib
import json
import sys
from pathlib import Path

from steps.shared.job import Job
from tailboot.errors import InputError
from tailboot.runtime.workers import working


class _NoLatePandas:
    """PyArrow imports pandas if it can, which is a quarter of the time of a step that does not need it."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name, name=name)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("step")
    parser.add_argument("--settings", type=json.loads, required=True)
    parser.add_argument("--threads", type=int, required=True)
    parser.add_argument("--output", type=Path, nargs="+", required=True)
    parser.add_argument("--input", nargs="+", action="append", default=[])
    options = parser.parse_args()
    inputs = {name: [Path(path) for path in paths] for name, *paths in options.input}
    for output in options.output:
        for left_by_a_kill in output.parent.glob(f".partial-*-{glob.escape(output.name)}"):
            left_by_a_kill.unlink()
    try:
        # Searching the imported modules for garbage, then and at exit, slows a short step.
        gc.disable()
        step = importlib.import_module(f"steps.{options.step}")
        gc.freeze()
        gc.enable()
        if "tailboot.files.selection" not in sys.modules:  # The readers of users' files load it on demand.
            sys.meta_path.insert(0, _NoLatePandas())
        # One BLAS thread, so that rounding is the same on any number of cores.
        with working(threads=1):
            step.run(Job(options.settings, inputs, options.output, options.threads))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


status = main()
gc.freeze()
sys.exit(status)
