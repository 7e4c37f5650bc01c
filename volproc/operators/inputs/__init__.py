"""What operators take beside the data: picks, velocities and header fields."""
