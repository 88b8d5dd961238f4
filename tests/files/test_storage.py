import errno
import os

import pytest

from tailboot import InputError
from tailboot.files.storage import read_parquet, write_parquet, write_text


def test_files_are_flushed_through_a_handle_that_can_write(tmp_path, monkeypatch):
    """Windows refuses to flush any other, just as every system refuses to write to it."""
    flushed = []
    monkeypatch.setattr(
        os, "fsync", lambda file: flushed.append((os.write(file, b""), os.fstat(file).st_size))
    )
    write_text(tmp_path / "a.txt", "whole")
    write_parquet(tmp_path / "a.parquet", "trial", {"t": [1.5]}, {}, 0)
    assert flushed == [(0, 5), (0, (tmp_path / "a.parquet").stat().st_size)]
    assert (tmp_path / "a.txt").read_text() == "whole"
    assert read_parquet(tmp_path / "a.parquet", "trial")[0]["t"].tolist() == [1.5]


def test_a_failed_flush_keeps_the_old_file(tmp_path, monkeypatch):
    def full(file):
        raise OSError(errno.ENOSPC, "full")

    write_text(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"cannot write .*a\.txt: No space left"):
        write_text(tmp_path / "a.txt", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}
