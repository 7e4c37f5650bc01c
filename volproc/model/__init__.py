"""What every layer shares: the description of a volume, its traces and their units, and errors."""
