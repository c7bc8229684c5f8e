"""Edits as functions from values to new values. None of them knows `Scenario`."""
