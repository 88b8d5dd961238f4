"""Ways to find the tail probability of a null."""
