"""The files that a source names: a file, a glob or a Parquet folder, each with an optional `:part`.

Only the standard library is imported, so that the pipeline can list its inputs cheaply.
"""

import glob
import itertools
import os
from pathlib import Path

from tailboot.errors import InputError

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


def files_of(source: str) -> list[Path]:
    """The source's files, sorted. A plain name is returned whether or not the file exists."""
    name, _ = split_source(source)
    if os.path.isdir(name):
        found = _parquet_files(Path(name))
        if not found:
            raise InputError(
                f"{source}: the folder holds no Parquet files; for other formats give a quoted glob, "
                f"such as '{Path(name, '*.csv')}'"
            )
        return found
    if os.path.exists(name) or not _is_glob(name):
        return [Path(name)]
    found = [file for path in _matches(name) for file in (_parquet_files(path) if path.is_dir() else [path])]
    if not found:
        raise InputError(f"{source}: no file matches this pattern")
    # A file that is reached twice, by `**` or through a link, must not count twice.
    return sorted({file.resolve(): file for file in sorted(found, reverse=True)}.values())


def split_source(source: str) -> tuple[str, str | None]:
    """The file, folder or glob, and the part named after a colon, as in `file.root:tree`."""
    source = source if os.path.exists(source) else os.path.expanduser(source)
    name, colon, part = source.rpartition(":")
    if colon and not _names_something(source) and _names_something(name):
        return name, part
    return source, None


def fixed_folder(name: str) -> Path | None:
    """The folder below which a folder's or glob's files lie, or None if `name` is that of one file."""
    if os.path.isdir(name):
        return Path(name)
    if os.path.exists(name) or not _is_glob(name):
        return None
    return Path(*itertools.takewhile(lambda step: not _is_glob(step), Path(name).parts))


def _names_something(name: str) -> bool:
    return os.path.exists(name) or (_is_glob(name) and bool(_matches(name)))


def _is_glob(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def _matches(pattern: str) -> list[Path]:
    return [Path(name) for name in glob.glob(pattern, recursive=True)]


def _parquet_files(folder: Path) -> list[Path]:
    """Writers leave markers, checksums and unfinished parts under names that start with _ or a dot."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(("_", ".")) and "=" not in path.name:
            continue
        if path.is_dir():
            found += _parquet_files(path)
        elif path.suffix.lower() in _PARQUET_SUFFIXES or _starts_as_parquet(path):
            found.append(path)
    return found


def _starts_as_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"
