"""Volumes back to SEG-Y and SU."""
