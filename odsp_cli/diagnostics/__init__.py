"""`odsp check`: the problems of a network and its zones."""
