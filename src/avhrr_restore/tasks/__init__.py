"""The Dask graphs, and their units of work."""
