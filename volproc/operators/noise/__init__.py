"""Suppression of coherent and random noise."""
