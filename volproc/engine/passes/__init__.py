"""The kinds of pass that operators are made of. Each can be planned, run on a tile, and applied lazily."""
