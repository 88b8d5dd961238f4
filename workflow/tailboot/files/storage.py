"""Our own files: written whole or not at all, and labelled so that a foreign one is never taken for ours."""

import contextlib
import functools
import json
import os
import platform
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tailboot.errors import InputError

FORMAT_VERSION = 1
_KEY = b"tailboot"


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block has succeeded."""
    path = Path(path)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        with partial.open("r+b") as file:  # Windows flushes only a handle that can write.
            os.fsync(file.fileno())  # Some file systems report a full disk only now.
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


@functools.cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("tailboot", "numpy", "scipy", "numba", "pandas", "pyarrow", "matplotlib", "snakemake"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def write_parquet(
    path: str | Path, kind: str, columns: Mapping[str, Any], parameters: Mapping[str, Any], seed: int | None
) -> None:
    label = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "parameters": parameters,
        "seed": seed,
        "versions": package_versions(),
    }
    table = pa.table(dict(columns), metadata={_KEY: json.dumps(label, default=lambda value: value.tolist())})
    with replacing(path) as partial:
        pq.write_table(table, partial, compression="zstd", write_page_checksum=True)


def read_parquet(path: str | Path, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns as arrays, and the parameters with the seed."""
    remedy = "delete it and run again"
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is not a whole Parquet file ({str(error).strip()}); {remedy}") from None
    label = json.loads((table.schema.metadata or {}).get(_KEY, "{}"))
    if label.get("kind") != kind:
        raise InputError(f"{path} is not a tailboot {kind} file; {remedy}")
    if label["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer tailboot; upgrade, or {remedy}")
    # Arrow's own memory is read-only, which numba would treat as another type and compile for again.
    columns = {name: table[name].to_numpy().copy() for name in table.column_names}
    return columns, label["parameters"] | {"seed": label["seed"]}
