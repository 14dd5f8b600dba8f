"""Files whose columns have types: Parquet, Feather and Stata."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa

from jaxgamlss._cli.reading.buffers import arrow_file
from jaxgamlss._cli.reading.packing import check_growth
from jaxgamlss._data import as_table
from jaxgamlss._errors import InputError

Choose = Callable[[list[str]], list[str]]
"""From the names of a file's columns to those that are wanted."""

_REMEDY = "Fit it from Python."
_CELL = 8  # bytes


def read_typed(raw: bytes, choose: Choose) -> pd.DataFrame | None:
    """None if the file is of none of these formats."""
    if raw.startswith(b"PAR1\x15") or raw[:4] == raw[-4:] == b"PAR1":
        name, reader = "Parquet", _parquet
    elif raw.startswith(b"ARROW1\0"):
        name, reader = "Feather", _feather
    elif raw.startswith(
        (b"<stata_dta>", *(bytes([v, o, 1]) for v in (113, 114, 115) for o in (1, 2)))
    ):
        name, reader = "Stata", _stata
    else:
        return None
    try:
        return reader(raw, choose)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any exception
        raise InputError(f"The {name} file is damaged or incomplete ({error}).") from error


def _parquet(raw: bytes, choose: Choose) -> pd.DataFrame:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(source := arrow_file(raw))
    names, about = choose(file.schema_arrow.names), file.metadata
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    parts = [own.column(at) for own in groups for at in range(own.num_columns)]
    parts = [
        own for own in parts if any(f"{own.path_in_schema}.".startswith(f"{x}.") for x in names)
    ]
    cells = max(about.num_rows, sum(own.num_values for own in parts))
    check_growth(len(raw), cells, "cells", _REMEDY)
    check_growth(
        len(raw), sum(own.total_uncompressed_size for own in parts) // _CELL, "cells", _REMEDY
    )
    # Read as dictionaries, so that a long text that repeats is held once.
    texts = [
        x for x in names if file.schema_arrow.field(x).type in (pa.string(), pa.large_string())
    ]
    file = pq.ParquetFile(source, read_dictionary=texts)
    return _from_arrow(file.read(names)).astype(dict.fromkeys(texts, object))


def _feather(raw: bytes, choose: Choose) -> pd.DataFrame:
    from pyarrow.dataset import IpcFileFormat

    file = IpcFileFormat().make_fragment(arrow_file(raw))
    names = choose(file.physical_schema.names)
    check_growth(len(raw), file.count_rows() * max(len(names), 1), "cells", _REMEDY)
    return _from_arrow(file.to_table(columns=names))


def _from_arrow(table: Any) -> pd.DataFrame:
    return as_table(table.replace_schema_metadata())


def _stata(raw: bytes, choose: Choose) -> pd.DataFrame:
    """Labelled values become levels, in the order of their codes."""
    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(raw), iterator=True) as file:
        warnings.simplefilter("ignore")  # about its own fallbacks
        return file.read(columns=choose([*file.variable_labels()]), order_categoricals=False)
