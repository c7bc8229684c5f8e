"""Many independent pieces of work: where they run, and how they resume."""
