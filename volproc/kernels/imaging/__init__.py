"""Kirchhoff summation and traveltimes. Times are in samples, and slownesses in samples per metre."""
