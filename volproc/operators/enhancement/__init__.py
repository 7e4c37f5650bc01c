"""Suppression of random noise."""
