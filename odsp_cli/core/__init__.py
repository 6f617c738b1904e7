"""Shared by every package: array types, events, threads, limits and the kernel cache."""
