"""Plotly figures, in one style."""
