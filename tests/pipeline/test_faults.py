"""Kills, damaged files, full disks and read-only installs."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from checkout import Checkout, numbers

pytestmark = pytest.mark.xdist_group("faults")
REFERENCE = "results-reduced/reference.parquet"
# Python loads this in every step. It kills the whole run when the named file is written but not yet in place.
KILLER = """
import os, signal, sys
if "--output" in sys.orig_argv and sys.orig_argv[sys.orig_argv.index("--output") + 1].endswith({name!r}):
    os.fsync = lambda file: (os.truncate(f"/proc/self/fd/{{file}}", 100), os.killpg(0, signal.SIGKILL))
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    checkout = Checkout.copy(tmp_path_factory.mktemp("faults") / "project")
    checkout.run(REFERENCE)
    return checkout


@pytest.fixture
def copy(undisturbed, tmp_path):
    return Checkout.copy(tmp_path / "project", undisturbed.path, ["results-reduced", ".snakemake"])


def in_private_mounts(setup):
    """A prefix that runs a command after `setup`, whose mounts nothing else sees."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("this machine does not allow a private mount namespace")
    return ["unshare", "-rm", "sh", "-c", f'{setup} && exec "$@"', "sh"]


@pytest.mark.skipif(sys.platform != "linux", reason="uses /proc")
@pytest.mark.parametrize("victim", ["shards/1.parquet", "reference.parquet"])
def test_resuming_after_a_kill_keeps_finished_work(undisturbed, copy, victim):
    for name in {victim, "reference.parquet"}:
        (copy.results / name).unlink()
    finished = (copy.results / "shards/0.parquet").stat().st_mtime_ns
    (copy.path / "workflow/sitecustomize.py").write_text(KILLER.format(name=victim))
    copy.run(REFERENCE, succeeds=False)
    assert list(copy.results.rglob(".partial-*"))
    assert not (copy.results / victim).exists()

    (copy.path / "workflow/sitecustomize.py").unlink()
    copy.run(REFERENCE, "--unlock")
    copy.run(REFERENCE, "--rerun-incomplete")
    assert numbers(copy.results) == numbers(undisturbed.results)
    assert (copy.results / "shards/0.parquet").stat().st_mtime_ns == finished


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:1000]), "is not a whole Parquet file"),
        (
            lambda path: pd.DataFrame({"cell": [1], "count": [200_000]}).to_parquet(path),
            "is not a tailboot shards file",
        ),
        (lambda path: shutil.copyfile(path.with_stem("0"), path), "belongs to another run"),
    ],
)
def test_a_damaged_shard_is_named_and_never_merged(copy, damage, message):
    damage(copy.results / "shards/1.parquet")
    assert f"shards/1.parquet {message}" in copy.run(REFERENCE, succeeds=False)
    assert not (copy.results / "reference.parquet").exists()


def test_a_larger_reference_reuses_its_shards(copy):
    finished = [path.stat().st_mtime_ns for path in sorted(copy.results.glob("shards/*"))]
    copy.run(REFERENCE, reference={"draws": 450_000})
    assert [path.stat().st_mtime_ns for path in sorted(copy.results.glob("shards/*"))][:2] == finished
    assert pd.read_parquet(copy.path / REFERENCE)["count"].sum() == 450_000


def test_a_full_disk_is_reported(copy):
    (copy.results / "reference.parquet").unlink()
    prefix = in_private_mounts("mount -t tmpfs -o size=8k tmpfs results-reduced/shards")
    said = copy.run(REFERENCE, prefix=prefix, succeeds=False)
    assert "cannot write results-reduced/shards/" in said
    assert "No space left on device" in said
    assert not (copy.results / "reference.parquet").exists()


def test_a_read_only_install_works(copy):
    copy.own_library()
    for compiled in list((copy.path / "workflow").rglob("*.nb[ic]")):
        compiled.unlink()
    prefix = in_private_mounts("mount --bind -o ro workflow workflow")
    # The home folder is read-only too, so there is nowhere at all to cache compiled code.
    nowhere = [f"{name}={copy.path}/workflow" for name in ("HOME", "XDG_CACHE_HOME", "PYTHONPATH")]
    script = "import tailboot; print(tailboot.__file__, tailboot.energy_test([0, 1, 2], [7, 8, 9]).pvalue)"
    done = subprocess.run(
        [*prefix, "env", *nowhere, sys.executable, "-c", script],
        cwd=copy.path,
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(copy.path)), done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(2 / 20)
