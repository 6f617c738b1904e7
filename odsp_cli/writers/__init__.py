"""Blocks to files: CSV, Parquet, OMX and GeoJSON."""
