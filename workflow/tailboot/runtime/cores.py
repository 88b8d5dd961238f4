"""How many cores this process can use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def available_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or its container's CPU quota if that is less."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([allowed, *map(_quota, _control_groups(root))]))


def _control_groups(root: Path) -> Iterator[Path]:
    """The folder of each of this process's groups, and of their ancestors, whose limits hold too."""
    own = {}
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and (group := own.get(system[0])):
            # A container mounts its own group, not the root of the tree.
            shown, folder = mount[3], root / mount[4].lstrip("/")
            inside = group.relative_to(shown) if group.is_relative_to(shown) else PurePosixPath()
            yield from (folder / level for level in (inside, *inside.parents))


def _quota(group: Path) -> float:
    """In cores. Version 2 of cgroups has one file for it, and version 1 has two."""
    text = " ".join(_read(group / name) for name in ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    try:
        quota, period = map(int, text.split())
    except ValueError:  # There are no such files, or the quota is "max".
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
