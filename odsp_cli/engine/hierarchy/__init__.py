"""A contraction hierarchy, and sweeps over it for many origins at a time."""
