"""SEG-Y and SU: bytes to traces and headers, and back."""
