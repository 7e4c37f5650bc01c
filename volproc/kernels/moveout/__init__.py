"""Moveout corrections and velocity analysis."""
