"""Files to tables: networks, lists and matrices, in every format."""
