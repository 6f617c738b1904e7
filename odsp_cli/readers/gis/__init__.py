"""Read the layers of GIS files as tables."""
