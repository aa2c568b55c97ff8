"""The Dask graph of a season: composites and fire tables from stored scenes."""
