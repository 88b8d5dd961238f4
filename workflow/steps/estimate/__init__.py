"""Densities from those runs."""
