"""Table files as people save them: delimited text, workbooks and Parquet."""

from lvgp_bayes.data.files.read import read_lines, read_table
from lvgp_bayes.data.files.write import write_table

__all__ = ["read_lines", "read_table", "write_table"]
