"""The public functions. Each checks its options, and calls the package that does the work."""
