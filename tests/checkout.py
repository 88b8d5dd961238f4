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

import forked_snakemake
from steps.planning.config import Plan

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("Snakefile", "config.yaml", "config.reduced.yaml", "workflow", "paper", "examples")
LIBRARY = "workflow/tailboot"
TIMEOUT = 1200


@dataclass
class Checkout:
    path: Path

    @classmethod
    def copy(cls, path, source=ROOT, extra=()):
        """The library is a link to ours, so that what one run compiles serves them all."""
        path.mkdir()
        for name in (*SOURCES, *extra):
            if (source / name).is_dir():
                skipped = shutil.ignore_patterns(*["tailboot"] * (name == "workflow"))
                shutil.copytree(source / name, path / name, ignore=skipped)
            else:
                shutil.copy2(source / name, path / name)
        (path / LIBRARY).symlink_to(ROOT / LIBRARY)
        return cls(path)

    def own_library(self):
        """Replace the link by a copy, which may be changed."""
        if (self.path / LIBRARY).is_symlink():
            (self.path / LIBRARY).unlink()
            shutil.copytree(ROOT / LIBRARY, self.path / LIBRARY)

    @property
    def results(self):
        return self.path / "results-reduced"

    def run(self, *arguments, succeeds=True, prefix=(), cores=2, **config):
        """Snakemake on the reduced config with these keys changed, inside the command `prefix` if given."""
        (self.path / "changes.yaml").write_text(yaml.safe_dump(config))
        files = ["--configfile", "config.reduced.yaml", *["changes.yaml"] * bool(config)]
        arguments = [*arguments, *files, *["--cores", str(cores)] * bool(cores)]
        if prefix:
            command = [*prefix, sys.executable, "-m", "snakemake", *arguments]
            done = subprocess.run(
                command,
                cwd=self.path,
                capture_output=True,
                text=True,
                start_new_session=True,
                timeout=TIMEOUT,
            )
            status, said = done.returncode, done.stdout + done.stderr
        else:
            status, said = forked_snakemake.run(arguments, self.path, TIMEOUT)
        assert (status == 0) == succeeds, said[-6000:]
        return said

    def planned(self, *arguments, **config):
        """The rules that would run."""
        return set(
            re.findall(r"^(?:local)?rule (\w+):", self.run(*arguments, "--dry-run", **config), re.MULTILINE)
        )

    def edit(self, name, old, new):
        if name.startswith(LIBRARY):
            self.own_library()
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new))


def plan(changes):
    """The shipped config with these keys changed, as Snakemake would merge them."""
    from snakemake.utils import update_config

    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    update_config(config, changes)
    return Plan(config)


def local_run(folder):
    """Every rule, run once for these sources and packages. The local and the Slurm tests share it."""
    digest = hashlib.sha256(f"{sys.prefix} {ROOT}".encode())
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
