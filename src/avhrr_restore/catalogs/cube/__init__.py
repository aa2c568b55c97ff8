"""`OUT/cube.zarr`: all seasons on one grid, and the series of a place."""
