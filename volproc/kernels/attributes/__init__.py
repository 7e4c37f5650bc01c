"""Local phase, slope and coherence. Angles are in radians, and rates are per sample or per trace."""
