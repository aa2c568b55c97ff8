"""Loops that numba compiles. They release the interpreter, and make one pass where NumPy makes many."""
