"""Tables from delimited text, Parquet, workbooks and objects in memory."""
