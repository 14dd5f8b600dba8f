"""The sizes beyond which a request is refused, before anything is allocated."""

from jaxgamlss._errors import InputError
from jaxgamlss._machine import memory

# The Hessian is dense: at this size it takes 200 MB, and one factorization takes seconds.
MAX_COLUMNS = 5000
_COPIES = 4  # of the design matrix during a fit

_FEWER_COLUMNS = (
    "Use a smaller k, merge rare levels, drop an interaction, or convert a column of numbers "
    "that is stored as text."
)


def check_size(label: str, rows: int, columns: int) -> None:
    """Refuse a matrix that cannot be fitted. With `rows=0`, only the columns are checked."""
    if columns > MAX_COLUMNS:
        count = min(int(columns), 10**100)  # still convertible to a float
        raise InputError(
            f"{label} needs {count:,} columns, and the limit is {MAX_COLUMNS:,}: its Hessian "
            f"alone would take {8 * count**2 / 1e9:,.1f} GB. {_FEWER_COLUMNS}"
        )
    size = _COPIES * 8 * int(rows) * int(columns)
    if size > memory():
        raise InputError(
            f"{label} needs a matrix of {rows:,} rows and {columns:,} columns. That takes "
            f"{size / 1e9:,.1f} GB to work with, and this machine has {memory() / 1e9:,.1f} GB. "
            f"Use fewer rows at a time. {_FEWER_COLUMNS}"
        )
