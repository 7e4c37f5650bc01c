"""Writing volumes as SEG-Y and SU."""
