"""Coordinate systems, lines, and joining lines into links."""
