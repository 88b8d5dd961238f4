"""What connects a rule to its step."""

import ast
import functools
import os
import shlex
import subprocess
import sys
from pathlib import Path

WORKFLOW = Path(__file__).resolve().parents[1]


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


@functools.cache
def code(step: str) -> list[str]:
    """The step's module and the project's modules that it imports, whose edits Snakemake cannot see."""
    found: set[Path] = set()
    waiting = [WORKFLOW / "steps" / (step.replace(".", "/") + ".py")]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(path)
    return sorted(map(os.path.relpath, found))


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


@functools.cache
def _imports(path: Path) -> list[Path]:
    modules = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            modules += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    candidates = (WORKFLOW / (module.replace(".", "/") + ".py") for module in modules)
    return [candidate for candidate in candidates if candidate.is_file()]
