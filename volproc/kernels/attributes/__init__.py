"""Local phase, slope and likeness. Angles are in radians, for each sample or trace."""
