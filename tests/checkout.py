"""A copy of the project in which to run Snakemake."""

import fcntl
import hashlib
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import yaml

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("Snakefile", "config.yaml", "config.reduced.yaml", "workflow", "paper", "examples")


@dataclass
class Checkout:
    path: Path

    @classmethod
    def copy(cls, path, source=ROOT, extra=()):
        path.mkdir()
        for name in (*SOURCES, *extra):
            (shutil.copytree if (source / name).is_dir() else shutil.copy2)(source / name, path / name)
        return cls(path)

    @property
    def results(self):
        return self.path / "results-reduced"

    def command(self, *arguments, cores=2, **config):
        """The reduced config, with these keys changed."""
        (self.path / "changes.yaml").write_text(yaml.safe_dump(config))
        files = ["--configfile", "config.reduced.yaml", *["changes.yaml"] * bool(config)]
        return [sys.executable, "-m", "snakemake", *arguments, *files, *["--cores", str(cores)] * bool(cores)]

    def run(self, *arguments, succeeds=True, prefix=(), **options):
        command = [*prefix, *self.command(*arguments, **options)]
        done = subprocess.run(
            command, cwd=self.path, capture_output=True, text=True, start_new_session=True, timeout=800
        )
        said = done.stdout + done.stderr
        assert (done.returncode == 0) == succeeds, said[-6000:]
        return said

    def planned(self, *arguments, **config):
        """The rules that would run."""
        return set(
            re.findall(r"^(?:local)?rule (\w+):", self.run(*arguments, "--dry-run", **config), re.MULTILINE)
        )

    def edit(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new))


def local_run(folder):
    """Every rule, run once for these sources and packages. The local and the Slurm tests share it."""
    digest = hashlib.sha256(sys.prefix.encode())
    for name in (*SOURCES, "envs"):
        for path in sorted([ROOT / name, *(ROOT / name).rglob("*")]):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    checkout = Checkout(folder / "with a space")
    finished = checkout.path / digest.hexdigest()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            shutil.rmtree(checkout.path, ignore_errors=True)
            Checkout.copy(checkout.path).run("all", "verify")
            finished.touch()
    return checkout


def numbers(folder):
    """Every Parquet file's contents, as text so that NaN equals NaN."""
    return {
        str(path.relative_to(folder)): repr(pq.read_table(path).to_pydict())
        for path in folder.rglob("*.parquet")
    }
