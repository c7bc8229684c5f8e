"""One solution method a module.

Each has `check(search)`, which refuses what the method cannot do, and `run(search, gains)`, which starts from the
greedy plan and returns once `search.proven`.
"""
