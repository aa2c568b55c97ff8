"""Restore the ground under haze and thin cloud in the AVHRR archive."""

__version__ = "0.1.0"
