"""What connects a rule to its step."""

import os
import shlex
import subprocess
import sys

from steps.planning.imports import WORKFLOW, files_imported_by


def shell_prefix() -> str:
    """Paths stay out of the rules' commands, or Snakemake would rerun everything when the folder moves."""
    paths = f"export PYTHONPATH={shlex.quote(str(WORKFLOW))}; python={shlex.quote(sys.executable)}; "
    # Snakemake fills in braces, so those of a path are doubled.
    return "set -euo pipefail; " + paths.replace("{", "{{").replace("}", "}}")


def command(step: str, *inputs: str) -> str:
    """The shell template for a step. Its output goes to the log, and a failure to the screen too."""
    named = "".join(f" --input {name} {{input.{name}:q}}" for name in inputs)
    options = "--settings {params.settings:q} --threads {threads} --output {output:q}"
    call = f'"$python" -m steps {step} {options}{named}'
    # The messages pass through a variable, so they reach the screen even if the disk is full.
    return (
        f"if said=$({call} 2>&1); then status=0; else status=1; fi; "
        'printf "%s\\n" "$said" > {log:q} || true; '
        '[ "$status" = 0 ] || printf "%s\\n" "$said" | tail -n 25 >&2; exit "$status"'
    )


def code(step: str) -> list[str]:
    """The project's modules that a step runs, whose edits Snakemake cannot see."""
    return sorted(map(os.path.relpath, files_imported_by("steps.__main__", f"steps.{step}")))


def tracked(pattern: str) -> list[str]:
    """Files of the checkout, wherever Snakemake is run from."""
    return sorted(map(os.path.relpath, WORKFLOW.parent.glob(pattern)))


def commit() -> str | None:
    """The checkout's commit, marked if there are uncommitted edits."""
    if not (WORKFLOW.parent / ".git").exists():  # Git would describe any repository further up.
        return None
    describe = ["git", "-C", str(WORKFLOW), "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(describe, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
