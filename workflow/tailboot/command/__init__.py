"""The `tailboot` command."""
