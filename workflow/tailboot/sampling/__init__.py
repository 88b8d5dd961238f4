"""Estimators of a tail probability. They work on any null."""
