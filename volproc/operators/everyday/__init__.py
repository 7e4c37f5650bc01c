"""The steps around the wavelet methods."""
