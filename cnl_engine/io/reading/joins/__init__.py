"""Joins that are not one row to one place. `joining` chooses among them."""
