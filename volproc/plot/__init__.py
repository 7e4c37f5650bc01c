"""Seismic displays, drawn by the field's conventions."""
