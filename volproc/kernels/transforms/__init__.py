"""Wavelet and time-frequency transforms, on the filter bank."""
