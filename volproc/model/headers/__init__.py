"""Trace headers: their fields, and how those relate to the data's coordinates."""
