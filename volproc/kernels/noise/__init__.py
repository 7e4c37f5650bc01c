"""Estimates of the noise in one gather. Times are in samples here, and frequencies in cycles per sample."""
