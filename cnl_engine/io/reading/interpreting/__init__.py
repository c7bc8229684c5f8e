"""From a Table to an Interpretation: what each column means, in which unit and coordinate system, and why."""
