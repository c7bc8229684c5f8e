"""Measurements and checks against published values; see docs/benchmarks.md."""
