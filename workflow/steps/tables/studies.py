"""Each study's table, and the numbers that its section quotes."""

import warnings

from steps.shared.job import Job
from steps.shared.latex import macros, write_all
from steps.tables.sections import approximations, coverage, depth, moves, shortcuts, weights


def run(job: Job) -> None:
    studies = job.read_all("studies")
    contents: dict[str, str] = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # An empty case is set as a dash.
        sections = {
            "coverage": coverage.section(studies["coverage"], job.read("truth"), job.read("reference")),
            "depth": depth.section(studies["depth"]),
            "weights": weights.section(studies["weights"]),
            "moves": moves.section(studies["moves"]),
            "approximations": approximations.section(studies["approximations"]),
            "shortcuts": shortcuts.section(studies["shortcuts"]),
        }
    for name, (body, values) in sections.items():
        contents |= {name: body, f"{name}_macros": macros(values)}
    write_all(job, contents)
