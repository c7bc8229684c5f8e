"""Array helpers and compiling, which the solvers and the roads share."""
