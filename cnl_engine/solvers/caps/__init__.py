"""The cap on what an own store may lose: as the search checks it, and as rows for a linear programme."""
