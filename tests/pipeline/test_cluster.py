import re
import tempfile
from pathlib import Path

import pytest

from checkout import ROOT, Checkout, local_run, numbers


@pytest.mark.slurm
def test_slurm_gives_the_numbers_of_a_local_run(tmp_path, pytestconfig):
    checkout = Checkout.copy(tmp_path / "project")
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        checkout.run(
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
