"""Options that name a volume or a table. The engine opens, checks, reads, fingerprints and protects them."""
