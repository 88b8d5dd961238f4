"""What a step is given, and its Parquet files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailboot.errors import InputError
from tailboot.files.storage import read_parquet, write_parquet


@dataclass(frozen=True)
class Stored:
    columns: dict[str, Any]
    parameters: dict[str, Any]

    def where(self, **wanted: Any) -> dict[str, Any]:
        """The columns, over the rows that have these values."""
        rows: Any = True
        for name, value in wanted.items():
            rows = rows & (self.columns[name] == value)
        return {name: column[rows] for name, column in self.columns.items()}


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    inputs: dict[str, list[Path]]
    outputs: list[Path]
    threads: int

    @property
    def name(self) -> str:
        """The run, shard or study that this job is for."""
        return self.outputs[0].stem

    def read(self, key: str) -> Stored:
        (path,) = self.inputs[key]
        return self.load(path)

    def read_all(self, key: str) -> dict[str, Stored]:
        return {path.stem: self.load(path) for path in self.inputs[key]}

    def load(self, path: Path) -> Stored:
        """A file is ours only if it was written for this very place, from this root seed."""
        stored = Stored(*read_parquet(path, _kind(path)))
        if (stored.parameters["name"], stored.parameters["seed"]) != (path.stem, self.settings["seed"]):
            raise InputError(f"{path} belongs to another run or seed; delete it and run again")
        return stored

    def write(self, columns: Mapping[str, Any], **parameters: Any) -> None:
        path, settings = self.outputs[0], dict(self.settings)
        seed = settings.pop("seed")
        write_parquet(path, _kind(path), columns, settings | parameters | {"name": path.stem}, seed)

    def write_rows(self, rows: list[dict[str, Any]], **parameters: Any) -> None:
        self.write({key: [row[key] for row in rows] for key in rows[0]}, **parameters)


def _kind(path: Path) -> str:
    return path.stem if path.stem in ("pool", "range", "misprints") or _is_merged(path) else path.parent.name


def _is_merged(path: Path) -> bool:
    return path.stem == "reference" and path.parent.name != "densities"
