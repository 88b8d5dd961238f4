"""Timing and printing."""

import time
from collections.abc import Callable, Iterable
from typing import TypeVar

Value = TypeVar("Value")


def timed(work: Callable[..., Value], *arguments: object, **options: object) -> tuple[Value, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n### {title}\n")
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
