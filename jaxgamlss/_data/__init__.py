"""Tables in: their columns, the rows that are kept, and the responses that a family can take."""

from jaxgamlss._data.alignment import (
    as_column,
    for_fitted_rows,
    in_column_order,
    in_row_order,
    is_numbered,
)
from jaxgamlss._data.groups import Groups, group_rows
from jaxgamlss._data.limits import MAX_COLUMNS, check_size
from jaxgamlss._data.matrices import MatrixColumn
from jaxgamlss._data.sample import Sample
from jaxgamlss._data.support import Refuse, check_known, check_response, check_successes
from jaxgamlss._data.tables import (
    as_table,
    column,
    is_missing,
    level_order,
    positions_of,
    require,
    respelled,
    row_name,
    snapshot,
)

__all__ = [
    "MAX_COLUMNS",
    "Groups",
    "MatrixColumn",
    "Refuse",
    "Sample",
    "as_column",
    "as_table",
    "check_known",
    "check_response",
    "check_size",
    "check_successes",
    "column",
    "for_fitted_rows",
    "group_rows",
    "in_column_order",
    "in_row_order",
    "is_missing",
    "is_numbered",
    "level_order",
    "positions_of",
    "require",
    "respelled",
    "row_name",
    "snapshot",
]
