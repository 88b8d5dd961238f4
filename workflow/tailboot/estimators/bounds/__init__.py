"""Limits on p that hold when no sampler has converged."""
