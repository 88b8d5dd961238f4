"""A progress bar, where there is a terminal to draw it on."""

import contextlib
import sys
from collections.abc import Iterator

from tailboot.runtime.workers import Progress


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, desc="preparing", leave=False, miniters=0, bar_format=shape) as bar:

        def show(stage: str, fraction: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(fraction - bar.n)

        yield show
