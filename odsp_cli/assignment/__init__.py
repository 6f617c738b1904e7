"""`odsp assign`: trips loaded onto a network."""
