"""Read networks, lists and matrices from files or Python objects, in every supported format."""
