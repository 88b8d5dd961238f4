"""Stop `make` at once where the pins have no wheels. Old Pythons must be able to run this."""

import platform
import sys

PYTHONS = ("3.11", "3.12", "3.13")
MACHINES = ("Linux x86_64", "Linux aarch64", "Darwin arm64")
ANYWAY = "To build the missing packages from source instead, add ANY_PLATFORM=1."

python = ".".join(platform.python_version_tuple()[:2])
machine = platform.system() + " " + platform.machine()
if machine not in MACHINES:
    sys.exit(
        "The pinned packages have wheels for Linux (x86-64 or ARM64) and Apple-silicon macOS, "
        f"but not for this {machine}.\n{ANYWAY}"
    )
if python not in PYTHONS:
    sys.exit(
        f"The pinned packages have wheels for Python {PYTHONS[0]} to {PYTHONS[-1]}, but this is {python}. "
        f"Name another, as in: make PYTHON=python{PYTHONS[-1]}"
        + (f"\n{ANYWAY}" if sys.version_info >= (3, 11) else "")
    )
