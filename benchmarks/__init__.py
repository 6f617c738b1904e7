"""Benchmarks for odsp's speed and memory targets on real networks. Run `python -m benchmarks.targets --help`."""
