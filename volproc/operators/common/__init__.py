"""The options, checks and helpers that several families of operators share."""
