"""From modes to the shells and caps that serve them."""

import math
from collections.abc import Sequence

import numpy as np

from tailboot.arrays import Floats
from tailboot.estimators.tilted.modes import Mode
from tailboot.estimators.tilted.shell import Shell

MOST_SHELLS, MOST_CAPS = 12, 32  # For each kernel, and for each shell.
_MISMATCH = 0.6  # The variance in ln weight that a mode may suffer from sharing another's shell.


def serve(shells: Sequence[Shell], modes: Sequence[Mode], window: float) -> list[Shell]:
    """These shells, with more shells and caps for the modes whose mass is within `window` of theirs."""
    shells = list(shells)
    for mode in sorted(modes, key=lambda mode: mode.rate):
        floor = max((shell.log_mass for shell in shells), default=-math.inf) - window
        if width(mode) - mode.rate < floor:
            continue
        own, direction = Shell.around(mode), mode.direction
        alike = [index for index, shell in enumerate(shells) if shell.landscape is mode.landscape]
        mismatch = {index: _mismatch(shells[index], own, mode) for index in alike}
        nearest = min(alike, key=mismatch.__getitem__, default=None)
        if nearest is not None and (mismatch[nearest] < _MISMATCH or len(alike) >= MOST_SHELLS):
            shell = shells[nearest]
            if len(shell.caps) < MOST_CAPS and not _serves(shell, direction):
                shells[nearest] = shell.with_cap(direction)
        elif (own := own.with_cap(direction)).log_mass > floor:
            shells.append(own)
    return shells


def width(mode: Mode) -> float:
    """The most that a mode's breadth in many features can add to ln of its mass."""
    return -0.5 * float(np.log(np.maximum(1 - mode.landscape.eigenvalues, 1 / (2 + 2 * mode.rate))).sum())


def _mismatch(shell: Shell, own: Shell, mode: Mode) -> float:
    landscape, means = mode.landscape, mode.means
    change = np.float32(shell.theta) * shell.residual - np.float32(own.theta) * own.residual
    change += np.float32(shell.rho - own.rho) * (mode.direction.astype(np.float32) @ landscape.features)
    misguess = shell.offset - own.offset + float((shell.residual - own.residual) @ means)
    # A saturated law hides any change, so the strength itself must be similar too.
    unlike = (math.log(shell.theta / own.theta) / 0.4) ** 4
    unlike += (misguess / (2 * shell.noise + 0.3 / own.theta)) ** 2
    return float(landscape.law.covariance(means, change, change)) + unlike


def _serves(shell: Shell, direction: Floats) -> bool:
    """Whether a cap holds a direction, or M/q near it is no worse than near the heaviest cap's centre."""
    held = any(cap.holds(direction) for cap in shell.caps)
    return held or shell.worth_near(direction) < shell.usual_worth + 0.8
