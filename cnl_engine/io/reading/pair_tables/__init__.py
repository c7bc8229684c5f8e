"""The forms that a table of pairs comes in. `pairs` is the front."""
