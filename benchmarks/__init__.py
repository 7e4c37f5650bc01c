"""Speed and memory, measured outside the tests. Run them on a quiet machine: `python -m benchmarks`."""
