"""Estimate the blur that a veil adds, and remove it. In every image NaN marks a pixel not to be used."""
