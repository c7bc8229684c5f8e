"""Marginal gains and lifted cuts, compiled by Numba."""
