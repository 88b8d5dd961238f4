import re
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from checkout import ROOT, Checkout, local_run, numbers


@pytest.mark.slurm
def test_slurm_gives_the_numbers_of_a_local_run(tmp_path, pytestconfig):
    checkout = Checkout.copy(tmp_path / "project")
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        said = checkout.run(
            *("--profile", "workflow/profiles/slurm", "--default-resources", "slurm_partition=test"),
            # This cluster has no accounting database.
            *("--slurm-no-account", "--slurm-status-command", "squeue"),
            *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
            prefix=["unshare", "--net", "--mount", ROOT / "tests/pipeline/with_slurm.sh", folder],
            cores=None,
        )
        states = re.findall(r"JobState=(\w+)", Path(folder, "jobs.txt").read_text())
    local = local_run(pytestconfig.cache.mkdir("pipeline"))
    assert set(states) == {"COMPLETED"}
    assert 5 < len(states) < len(numbers(local.results)) - 5
    assert numbers(checkout.results) == numbers(local.results)
    assert (checkout.results / "paper.pdf").exists()

    # The screen's groups were split between two Slurm jobs, and its merged table is the local one.
    assert len(re.findall(r"submitted with SLURM jobid .*rule_run_screen_part", said)) == 2
    merged, same = (
        pd.read_parquet(own.results / "screens/simulated-screen.parquet") for own in (checkout, local)
    )
    assert len(merged) == 16
    pd.testing.assert_frame_equal(merged, same, check_exact=True)
