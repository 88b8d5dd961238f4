"""A statistic under a scheme: its batches, its chain updates and its enumeration."""
