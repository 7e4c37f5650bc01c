"""Frequency and wavenumber filters."""
