"""The functions that users call, which join files, stores and flows."""
