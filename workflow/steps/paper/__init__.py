"""The manuscript."""
