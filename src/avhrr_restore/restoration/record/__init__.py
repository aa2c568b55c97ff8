"""Looks that can be compared over decades: one geometry, one time of day, and gaps filled."""
