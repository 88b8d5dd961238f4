"""Approximations for samples too large to resample."""
