"""Kirchhoff sums and their traveltimes. Times are in samples, and slownesses in samples a metre."""
