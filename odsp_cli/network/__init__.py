"""Tables to arrays: labels, direction, expressions, centroids, turns and snapping."""
