"""Tables from CSV, TSV, Parquet and xlsx files, as people really save them.

What a file makes plain is read, with a warning where a choice was made. What it leaves open is an
error that names the row and the option that settles it.
"""
