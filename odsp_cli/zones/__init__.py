"""Origins and destinations: placing them on the network, and why a pair has no path."""
