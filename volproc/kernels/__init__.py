"""Numerics on plain arrays, in NumPy and Numba."""
