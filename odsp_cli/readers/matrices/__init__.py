"""Stored matrices: long and wide tables, OMX and datasets."""
