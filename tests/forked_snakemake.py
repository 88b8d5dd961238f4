"""Snakemake's command, forked from a process that has imported it already: that is most of a short run.

Nothing of the project may be imported here, or a run would use it in place of its own copy.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path

FORKING = multiprocessing.get_context("forkserver")
FORKING.set_forkserver_preload(["snakemake.cli", "snakemake.api", "snakemake.workflow"])


def run(arguments, folder, timeout):
    """The exit status, and all that was printed."""
    with tempfile.NamedTemporaryFile() as output:
        process = FORKING.Process(target=_main, args=(list(map(str, arguments)), folder, output.name))
        process.start()
        try:
            process.join(timeout)
            assert process.exitcode is not None, "Snakemake did not end in time"
        finally:
            if process.exitcode is None:
                os.killpg(process.pid, signal.SIGKILL)
        return process.exitcode, Path(output.name).read_text()


def _main(arguments, folder, output):
    from snakemake.cli import main

    os.setsid()
    os.chdir(folder)
    with open(output, "a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["snakemake", *arguments]
    main(arguments)
