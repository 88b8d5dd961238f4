"""Screens on the user's own files, split into jobs."""
