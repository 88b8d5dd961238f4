"""Single-precision exponentials and logarithms as polynomials, which vectorise where library calls do not."""

import numpy as np

from tailboot.runtime.jit import inlined

Single = np.float32


@inlined
def decay(x: Single) -> Single:
    """exp(−x), for x from 0 up. It stops falling at x = 60."""
    x = Single(60) if x > Single(60) else x
    halvings = np.int32(x * Single(1.442695041) + Single(0.5))
    r = Single(halvings) * Single(0.6931471806) - x
    series = Single(1 / 120) + r * (Single(1 / 720) + r * Single(1 / 5040))
    series = Single(1) + r * (
        Single(1) + r * (Single(0.5) + r * (Single(1 / 6) + r * (Single(1 / 24) + r * series)))
    )
    return series * np.int32((np.int32(127) - halvings) << np.int32(23)).view(Single)


@inlined
def log_one_plus(e: Single) -> Single:
    """ln(1 + e), for e from 0 to 1, by the series of 2·artanh."""
    s = e / (Single(2) + e)
    u = s * s
    series = Single(2 / 9) + u * (Single(2 / 11) + u * (Single(2 / 13) + u * Single(2 / 15)))
    return s * (Single(2) + u * (Single(2 / 3) + u * (Single(2 / 5) + u * (Single(2 / 7) + u * series))))
