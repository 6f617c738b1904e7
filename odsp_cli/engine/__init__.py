"""Arrays to costs. Nothing here knows of labels, files, zones or turns."""
