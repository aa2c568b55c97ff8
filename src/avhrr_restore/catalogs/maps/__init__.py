"""Swaths on a map: grids, gridding, Cloud Optimized GeoTIFFs and the stored account of a season."""
