"""What plans gain, and linear bounds on that, compiled by Numba. docs/method.md has the formulas."""
