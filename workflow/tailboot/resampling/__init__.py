"""Resampling schemes and the Metropolis walk, which know no statistic."""
