"""Paths and URLs, and the files and stores behind them."""
