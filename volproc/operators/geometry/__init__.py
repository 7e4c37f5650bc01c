"""Headers, positions, selection and sorting."""
