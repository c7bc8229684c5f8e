"""Looking for plans and proving them: the shared state, the heuristics, the LP and the tree."""
