"""For the statistics of pairings."""
