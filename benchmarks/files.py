"""What a big text file costs the command, beside the same events as Parquet."""

import json
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import heading, measured, row, timed

ROWS = 2_000_000
FLAGS = ("--label", "Q", "--columns", "pt,eta", "--delta", "1", "--seed", "1", "--json")
READ = """
import sys
from tailboot.files.selection import Selection, load_samples
load_samples(Selection(sys.argv[1:], columns=["pt", "eta"], label="Q"))
"""
PEER = """
import sys
from pyarrow import csv
csv.read_csv(sys.argv[1], convert_options=csv.ConvertOptions(include_columns=["pt", "eta", "Q"]))
"""


def run() -> None:
    heading(f"{ROWS:,} rows of 8 columns, 3 of them used", "File", "MB", "Work", "Seconds", "GiB")
    with tempfile.TemporaryDirectory() as folder:
        parquet, text = Path(folder, "events.parquet"), Path(folder, "events.csv")
        # In a process of its own, since a child's peak memory counts what its parent held.
        writer = multiprocessing.get_context("spawn").Process(target=_write, args=(parquet, text))
        writer.start()
        writer.join()
        command = ("-m", "tailboot.command.main", "test")
        measured(*command, str(parquet), *FLAGS)  # Compile first.
        tests = [_case(file, "`tailboot test`", *command, str(file), *FLAGS) for file in (parquet, text)]
        for file in (parquet, text):
            _case(file, "reading alone", "-c", READ, str(file))
        _case(text, "pyarrow's `read_csv` alone", "-c", PEER, str(text))
    (first, *parquet_cost), (second, *text_cost) = tests
    assert json.loads(first)["statistic"] == json.loads(second)["statistic"], "the two files read differently"
    time, memory = np.divide(text_cost, parquet_cost)
    print(f"\nThe test costs {time:.2f} times the time and {memory:.2f} times the memory from the CSV.")


def _write(parquet: Path, text: Path) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=ROWS) for name in ("pt", "eta", "phi", "E", "px", "py", "pz")}
    table = pa.table(columns | {"Q": rng.integers(2, size=ROWS)})
    pyarrow.parquet.write_table(table, parquet)
    pyarrow.csv.write_csv(table, text)


def _case(file: Path, work: str, *arguments: str) -> tuple[bytes, float, float]:
    (output, gib), seconds = timed(measured, *arguments)
    assert output is not None, f"{work} failed on {file.name}"
    row([file.name, f"{file.stat().st_size / 1e6:.0f}", work, f"{seconds:.1f}", f"{gib:.2f}"])
    return output, seconds, gib
