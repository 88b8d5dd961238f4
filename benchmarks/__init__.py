"""Benchmarks beside peers, and checks of calibration that are too long for the tests."""
