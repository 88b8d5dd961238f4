"""The pieces of the reproduction's tables."""
