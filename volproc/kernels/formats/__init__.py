"""Sample encodings."""
