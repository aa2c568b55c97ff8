"""Skin temperature by split window: the formula, the emissivity that it needs, and its errors."""
