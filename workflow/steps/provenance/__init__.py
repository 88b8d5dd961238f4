"""What the results were made from, and whether they agree with the key numbers."""
