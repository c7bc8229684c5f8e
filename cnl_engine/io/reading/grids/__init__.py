"""Population in cells: by their ids, by their corners, or as a raster."""
