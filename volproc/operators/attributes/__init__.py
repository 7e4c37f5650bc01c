"""Volume attributes."""
