"""Programs that no rule runs."""
