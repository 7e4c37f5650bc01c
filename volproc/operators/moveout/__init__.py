"""Moveout, velocity analysis and the stack."""
