"""From bytes to a Table: one file for each format. None of them knows what a column means."""
