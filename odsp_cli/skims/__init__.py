"""`odsp solve`: from a network and its zones to a matrix, block by block."""
