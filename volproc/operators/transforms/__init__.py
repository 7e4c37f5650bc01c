"""Transforms and their inverses."""
