"""Stored matrices, for `diff` and as demand: long and wide tables, OMX, datasets, TNTP trips and Visum's matrices."""
