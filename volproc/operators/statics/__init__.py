"""Time shifts of whole traces."""
