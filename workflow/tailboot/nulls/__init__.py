"""Null distributions: what a resample is, how it moves, and what its statistic is."""
