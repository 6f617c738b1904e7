"""Write matrices and tables as CSV, Parquet, OMX or GeoJSON."""
