"""Reads the tables that users keep, such as measurements, from text files and workbooks.

The length of such a table is not known, so it yields every row, or a refusal that names the line.
"""

from snowpac.study.tables.stated import TABLE_KEYS, read_columns
from snowpac.study.tables.table import Table, read_table

__all__ = ["TABLE_KEYS", "Table", "read_columns", "read_table"]
