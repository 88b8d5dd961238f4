import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


WARM_UP = """
import numpy as np, tailboot
from tailboot.kernels import Gaussian
from tailboot.nulls.factored import fast_bootstrap
from tailboot.runtime.streams import Stream
x = np.linspace(0, 1, {size})
tailboot.energy_test(x, x + 0.31, method="chain", precision=1)
{last}
"""


def pytest_sessionstart():
    """Compile once, and not in every worker and every copy of the checkout."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        scripts = [
            WARM_UP.format(size=30, last="tailboot.energy_test([0, 1], [2, 3])"),
            WARM_UP.format(
                size=120, last="fast_bootstrap(x[:, None], [9, 9], Gaussian(1)).draw(1, Stream(0))"
            ),
        ]
        for process in [subprocess.Popen([sys.executable, "-c", script]) for script in scripts]:
            process.wait()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
