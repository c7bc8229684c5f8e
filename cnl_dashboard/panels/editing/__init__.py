"""The panels of the Edit data page."""
