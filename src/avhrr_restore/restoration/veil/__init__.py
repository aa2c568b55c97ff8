"""Restoring the veiled pixels of one zone, and joining the zones."""
