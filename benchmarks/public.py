"""Samples from the public data sets, which are not shipped. docs/measurements.md says where they are from."""

from pathlib import Path

import numpy as np
import pandas as pd

from tailboot.arrays import Floats


def screen_target(folder: Path, target: str) -> tuple[Floats, Floats]:
    """The cells of one target of the CRISPR screen, and the controls."""
    cells = pd.read_parquet(folder / "papalexi_screen.parquet")
    components = cells.select_dtypes("floating").to_numpy()
    return components[cells["target"] == target], components[cells["target"] == "non-targeting"]


def dimuons_by_rapidity(folder: Path, rows: int | None = None) -> tuple[Floats, Floats]:
    events = pd.read_csv(folder / "cms_Zmumu_Run2011A_masses.csv", nrows=rows)
    values, central = events[["pt1", "M"]].to_numpy(), events["eta1"].abs() < 1.2
    return values[central], values[~central]


def penguins_by_sex(folder: Path, species: str) -> tuple[Floats, Floats]:
    birds = pd.read_csv(folder / "penguins.csv").dropna().query("species == @species")
    sizes = birds[["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]].to_numpy()
    sizes = np.log(sizes.astype(float))
    return sizes[birds["sex"] == "female"], sizes[birds["sex"] == "male"]
