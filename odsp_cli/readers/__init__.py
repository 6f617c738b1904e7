"""Bytes to tables: text dialects, Parquet, spreadsheets, GraphML, TNTP, GMNS and zone lists."""
