"""What every package uses: array types, events, threads, limits and the kernel cache."""
