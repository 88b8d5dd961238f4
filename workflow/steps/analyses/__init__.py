"""Tests on the user's own files."""
