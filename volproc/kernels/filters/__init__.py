"""Filtering, smoothing, gain and interpolation."""
