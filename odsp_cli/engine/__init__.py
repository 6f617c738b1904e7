"""Shortest paths on plain arrays. Nothing here knows about labels, files, zones or turns."""
