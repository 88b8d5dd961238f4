"""One-sided Gaussian significance, in logarithms so that it survives p below the smallest float."""

from scipy.special import log_ndtr, ndtri_exp


def sigma_of(log_p: float) -> float:
    return -float(ndtri_exp(log_p)) + 0.0


def log_p_of(sigma: float) -> float:
    return float(log_ndtr(-sigma))
