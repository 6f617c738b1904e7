"""One solve from end to end: blocks, cut-offs, intrazonal costs, the result."""
