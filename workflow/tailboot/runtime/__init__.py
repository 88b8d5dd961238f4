"""Compilation, random streams and threads."""
