"""Timing and printing."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from tailboot.arrays import Floats

Value = TypeVar("Value")


def timed(work: Callable[..., Value], *arguments: object, **options: object) -> tuple[Value, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def measured(*arguments: str) -> tuple[bytes | None, float]:
    """A Python process's output, or None if it failed, and its peak memory in GiB."""
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([sys.executable, *arguments], stdout=output)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0)
        return None if process.returncode else output.read(), usage.ru_maxrss / (
            2**30 if sys.platform == "darwin" else 2**20
        )


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n### {title}\n")
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def summary_of_pulls(pulls: Floats) -> list[str]:
    """Their mean with its error, and the shares within one and within two."""
    mean = f"{pulls.mean():+.2f} ± {pulls.std() / len(pulls) ** 0.5:.2f}"
    return [mean, *(f"{np.mean(np.abs(pulls) < width):.0%}" for width in (1, 2))]


def calibrated(pulls: Floats) -> bool:
    """Whether errors hold the truth as often as they claim, with no visible bias."""
    one, two = (np.mean(np.abs(pulls) < width) for width in (1, 2))
    return bool(0.62 <= one <= 0.76 and two >= 0.92 and abs(pulls.mean()) < 3 / math.sqrt(len(pulls)))
