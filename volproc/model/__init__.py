"""What every layer shares: the description of a volume, places, and errors."""
