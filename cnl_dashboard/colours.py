"""Okabe and Ito's colours, which colour-blind users can tell apart, as maps and charts use them."""

from cnl_engine.scenario import PALETTE

BLUE, ORANGE, GREEN, PINK, _, RED = PALETTE[:6]
GREY = "#8c939b"
MODEL_COLOURS = {"CNL": BLUE, "MNL": ORANGE, "NL": PINK}
