"""How kernels are compiled, and explicit vectors for the loops that need them."""
