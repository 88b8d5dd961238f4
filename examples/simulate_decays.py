"""Write decays.csv: a toy Dalitz plot in which one resonance is stronger for the antiparticle."""

from pathlib import Path

import numpy as np
import pandas as pd


def simulate(flavour: str, resonant: float, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Squared masses, flat on a triangle but for a band in m12 that holds a share `resonant` of them."""
    m12, m23, _ = rng.dirichlet([1, 1, 1], count).T
    in_band = rng.random(count) < resonant
    m12 = np.where(in_band, rng.normal(0.6, 0.03, count), m12)
    m23 = np.where(in_band, rng.random(count) * (1 - m12), m23)
    return pd.DataFrame({"flavour": flavour, "m12": m12, "m23": m23})


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    events = pd.concat([simulate("D0", 0.1, 300, generator), simulate("D0bar", 0.4, 300, generator)])
    events.to_csv(Path(__file__).with_name("decays.csv"), index=False, float_format="%.5f")
