"""Write screen.csv: a toy CRISPR screen with five real effects, and a batch effect that mimics a sixth."""

from pathlib import Path

import numpy as np
import pandas as pd

EFFECTS = {"gene01": 2.5, "gene02": 1.6, "gene03": 1.1, "gene04": 0.9, "gene05": 0.7}
CONFOUNDED = "gene06"  # It does nothing, but most of its cells are in the second batch.
SPREADS = np.array([1.5, 1.2, 1, 0.8])


def simulate(target: str, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Principal components of cells that move in a random direction, and along the first with their batch."""
    second = rng.random(count) < (0.85 if target == CONFOUNDED else 0.3)
    direction = rng.standard_normal(len(SPREADS))
    cells = rng.standard_normal((count, len(SPREADS))) * SPREADS
    cells += EFFECTS.get(target, 0) * direction / np.linalg.norm(direction)
    cells[:, 0] += 3 * second
    components = {f"pc{index + 1}": column for index, column in enumerate(cells.T)}
    return pd.DataFrame({"target": target, "batch": np.where(second, "day2", "day1"), **components})


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    sizes = {f"gene{number:02}": int(generator.integers(40, 80)) for number in range(1, 16)}
    sizes |= {"gene16": 1, "control": 250}
    screen = pd.concat([simulate(target, count, generator) for target, count in sizes.items()])
    screen.to_csv(Path(__file__).with_name("screen.csv"), index=False, float_format="%.3f")
