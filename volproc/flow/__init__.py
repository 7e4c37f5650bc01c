"""Steps from text, fused into stages and run from store to store."""
