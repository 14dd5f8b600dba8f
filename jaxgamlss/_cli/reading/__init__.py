"""Tables from CSV, TSV, xlsx, Parquet, Feather and Stata files, as people really save them.

What a file makes plain is read, with a warning where a choice was made. What it leaves open is an
error that names the row and the option that settles it.
"""

from jaxgamlss._cli.reading.encodings import as_western
from jaxgamlss._cli.reading.request import ColumnRequest, Options, rows_named, tidy
from jaxgamlss._cli.reading.table import FileTable, read_table

__all__ = [
    "ColumnRequest",
    "FileTable",
    "Options",
    "as_western",
    "read_table",
    "rows_named",
    "tidy",
]
