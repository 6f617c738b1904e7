"""The network model, built from a reader's tables: direction, costs, centroids, turns and the routing graph."""
