"""Gains, mutes and arithmetic on samples."""
