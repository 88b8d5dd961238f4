"""Speed beside the peers: `make bench`, or `make bench ARGS="tails large"` for some sections."""

import argparse
import importlib
import platform
from pathlib import Path

from tailboot.runtime.workers import available_cores

SECTIONS = ("resampling", "tails", "statistics", "large")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
parser.add_argument("--data", type=Path, help="the folder of public data sets, for the Dalitz and CMS cases")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"unknown section {unknown.pop()}")
print(f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}")
for section in options.sections or SECTIONS:
    module = importlib.import_module(f"benchmarks.{section}")
    module.run(*[options.data] * (section == "large"))
