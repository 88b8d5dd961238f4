"""The public functions, and what they share: options, advice, the choice of method and results."""
