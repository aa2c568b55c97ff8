"""Invented passes over an invented Earth, as true Level 1b bytes with known truth."""
