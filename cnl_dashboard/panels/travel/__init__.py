"""The tabs of the Travel page."""
