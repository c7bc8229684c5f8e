"""Visits that give each customer's place, and no demand point. `customers` is the front."""
