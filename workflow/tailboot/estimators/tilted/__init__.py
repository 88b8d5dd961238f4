"""The tilted sampler: independent resamples that land at the observed T, and their importance weights."""
