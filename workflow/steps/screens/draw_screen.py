"""A screen, as `tailboot screen --plot` draws it."""

import pandas as pd

from steps.shared.job import Job
from tailboot.plots.screen import plot_screen
from tailboot.plots.style import save


def run(job: Job) -> None:
    stored = job.read("result")
    save(plot_screen(pd.DataFrame(stored.columns), stored.parameters["screen"]["name"]), *job.outputs)
