"""Suppression of coherent noise before stack."""
