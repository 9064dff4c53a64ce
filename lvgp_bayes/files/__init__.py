"""Table files as people save them: delimited text, workbooks and Parquet."""
