"""The operators and functions that work on each row alone, and functions from `context=`."""

import ast
import datetime
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._formula import times
from jaxgamlss._formula.factors import CONTRAST_NAMES
from jaxgamlss._formula.matrices import common_shape
from jaxgamlss._formula.times import Times
from jaxgamlss._formula.values import (
    BadRows,
    ColumnSet,
    Factor,
    as_times,
    factorize,
    not_numbers,
    numbers,
    parse_numbers,
    read_vector,
    spells_dates,
)

MAX_LIST = 5000


def _elementwise(function: np.ufunc) -> Callable[..., Any]:
    def apply(*values: Any) -> Any:
        if len(values) != function.nin:  # a further one would be taken as the output
            raise TypeError(f"it takes {function.nin} argument(s)")
        return function(*map(numbers, values))

    return apply


def _logical(function: np.ufunc) -> Callable[..., Any]:
    """A test that keeps NaN, so that an invalid value cannot pass for false."""

    def apply(*values: Any) -> Any:
        operands = [numbers(value) for value in values]
        invalid = reduce(np.logical_or, map(np.isnan, operands))
        result = function(*operands)
        return np.where(invalid, np.nan, result) if invalid.any() else result

    return apply


def _connective(function: np.ufunc, decisive: bool) -> Callable[..., Any]:
    """As in R, a `decisive` operand settles the result even beside NaN: `x > 0 & log(x) < 1`."""

    def apply(*values: Any) -> Any:
        result = _logical(function)(*values)
        if result.dtype == bool:
            return result
        left, right = (~np.isnan(x) & ((x != 0) == decisive) for x in map(numbers, values))
        result = np.where(left | right, decisive, result)
        return result if np.isnan(result).any() else result.astype(bool)

    return apply


def _quotient(left: Any, right: Any) -> Any:
    """As in R, that of an infinite number is infinite. NumPy's is NaN."""
    x, y = numbers(left), numbers(right)
    return np.where(np.isinf(x), x / y, x // y)


def _equal(left: Any, right: Any) -> Any:
    if isinstance(left, Factor) and isinstance(right, Factor):
        return _objects(left) == _objects(right)
    if isinstance(right, Factor):
        left, right = right, left
    if isinstance(left, Factor) and not isinstance(right, np.ndarray | tuple):
        return _is_in(left, right)
    return _logical(np.equal)(left, right)


def _is_in(value: Any, options: Any) -> Any:
    options = options if isinstance(options, tuple) else (options,)
    if not all(isinstance(option, str | int | float) for option in options):
        raise TypeError("the values to look for must be constants")
    if isinstance(value, Factor):
        spelled = {*options, *map(str, options)}
        return np.array([v in spelled or str(v) in spelled for v in value.levels])[value.codes]
    x = numbers(value)
    found = np.isin(x, [float(option) for option in options])
    return np.where(np.isnan(x), np.nan, found) if np.isnan(x).any() else found


def _objects(value: Any) -> Any:
    return np.array(value.levels, object)[value.codes] if isinstance(value, Factor) else value


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = numbers(test)
    if isinstance(yes, str | Factor) or isinstance(no, str | Factor):
        chosen = np.where(test != 0, *(np.asarray(_objects(v), object) for v in (yes, no)))
        return factorize(np.where(np.isnan(test), np.array(None), chosen), "ifelse()")
    return np.where(np.isnan(test), np.nan, np.where(test != 0, numbers(yes), numbers(no)))


def _as_numeric(value: Any) -> np.ndarray:
    if not isinstance(value, Factor) or spells_dates(value):
        return numbers(value)
    if value.declared:
        raise TypeError("a factor's codes depend on the rows at hand; convert the column first")
    parsed = parse_numbers(value.levels)
    if np.isnan(parsed).any():
        raise not_numbers(value)
    return parsed[value.codes]


def _as_date(value: Any) -> Any:
    """A constant stays text, to be read in the time zone of the column beside it."""
    if isinstance(value, str):
        times.constant(value, "date")
        return value
    return Times.of(np.floor(times.in_kind(as_times(value, "as.Date()"), "date")), "date")


def _part_of_date(name: str, part: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(value: Any) -> Any:
        if (dates := as_times(value, f"{name}()")).kind == "duration":
            raise TypeError("it needs dates, not durations")
        return read_vector(part(dates.instants().dt), f"{name}()")

    return apply


def _beside_times(operand: Any, kind: str) -> Any:
    if isinstance(operand, tuple):
        return tuple(_beside_times(item, kind) for item in operand)
    return times.constant(operand, kind) if isinstance(operand, str) else operand


def _clip(x: Any, lower: Any = None, upper: Any = None) -> Any:
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return np.clip(numbers(x), numbers(lower), numbers(upper))


def combine(*values: Any) -> tuple[Any, ...]:
    """R's `c()`."""
    flat = tuple(v for value in values for v in (value if isinstance(value, tuple) else (value,)))
    if any(isinstance(value, np.ndarray | Factor | ColumnSet) for value in flat):
        raise TypeError("a list may hold only constants")
    return flat


def _sequence(first: Any, last: Any) -> tuple[float, ...]:
    """R's `1:3`, which counts down in `3:1`, and starts where it is told to in `0.5:3`."""
    is_range = isinstance(first, int | float) and isinstance(last, int | float)
    if not (is_range and abs(last - first) < MAX_LIST):
        raise TypeError(
            "inside a function, ':' makes a short range of numbers, like 1:3. "
            "To cross two factors, write interaction(g, h)"
        )
    steps = range(int(abs(last - first) + 1e-7) + 1)
    return tuple(plain(first + (step if first < last else -step)) for step in steps)


def plain(value: Any) -> Any:
    """A single number as Python's own. A whole one is an `int`, so that k=2*5 is a count."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            return int(value)
    return value


def operate(operator: ast.AST, *operands: Any) -> Any:
    """An operator's result. On constants it goes through a list item by item, as in `0:4 * 10`."""
    function = OPERATORS[type(operator)]
    if kind := next((x.kind for x in operands if isinstance(x, Times)), None):
        operands = _beside_times(operands, kind)
    is_listed = [isinstance(operand, tuple) for operand in operands]
    if isinstance(operator, ast.In | ast.NotIn | ast.MatMult):
        is_listed[1] = False
    has_column = any(isinstance(x, np.ndarray | Factor | ColumnSet) for x in operands)
    common_shape(operands)
    if has_column or not any(is_listed):
        return plain(function(*operands))
    pairs = list(zip(operands, is_listed, strict=True))
    lengths = {len(x) for x, listed in pairs if listed}
    if len(lengths - {1}) > 1 or isinstance(operator, ast.MatMult):
        raise TypeError("the lengths of its lists do not fit")
    items = ([x[at % len(x)] if listed else x for x, listed in pairs] for at in range(max(lengths)))
    return tuple(plain(function(*own)) for own in items)


_not = _logical(np.logical_not)
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _elementwise(np.add),
    ast.Sub: _elementwise(np.subtract),
    ast.Mult: _elementwise(np.multiply),
    ast.Div: _elementwise(np.divide),
    ast.FloorDiv: _quotient,
    ast.Mod: _elementwise(np.mod),
    ast.Pow: _elementwise(np.power),
    ast.UAdd: _elementwise(np.positive),
    ast.USub: _elementwise(np.negative),
    ast.MatMult: _sequence,
    ast.Not: _not,
    ast.Invert: _not,
    ast.And: _connective(np.logical_and, False),
    ast.Or: _connective(np.logical_or, True),
    ast.Lt: _logical(np.less),
    ast.LtE: _logical(np.less_equal),
    ast.Gt: _logical(np.greater),
    ast.GtE: _logical(np.greater_equal),
    ast.Eq: _equal,
    ast.NotEq: lambda left, right: _not(plain(_equal(left, right))),
    ast.In: _is_in,
    ast.NotIn: lambda value, options: _not(plain(_is_in(value, options))),
}

_UFUNCS = """log log2 log10 log1p exp exp2 expm1 sqrt cbrt square power reciprocal abs absolute sign
    floor ceil trunc sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh
    hypot radians degrees deg2rad rad2deg minimum maximum mod logaddexp"""
_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(getattr(np, name)) for name in _UFUNCS.split()},
    "round": lambda x, digits=0: np.round(numbers(x), digits),
    "clip": _clip,
    "where": _ifelse,
    "isin": _is_in,
}
PARTS_OF_DATES = {
    "year": lambda dates: dates.year,
    "quarter": lambda dates: dates.quarter,
    "month": lambda dates: dates.month,
    "yday": lambda dates: dates.day_of_year,
    "weekdays": lambda dates: dates.day_name(),
    "hour": lambda dates: dates.hour,
}
FUNCTIONS: dict[str, Any] = {
    **_NUMPY,
    **{name: _part_of_date(name, part) for name, part in PARTS_OF_DATES.items()},
    "as.Date": _as_date,
    **{f"a{name[3:]}": _NUMPY[name] for name in _NUMPY if name.startswith("arc")},
    "log": lambda x, base=math.e: np.log(numbers(x)) / np.log(numbers(base)),
    "exp10": lambda x: 10 ** numbers(x),
    "plogis": lambda x: 1 / (1 + np.exp(-numbers(x))),
    "qlogis": lambda p: np.log(numbers(p)) - np.log1p(-numbers(p)),
    "ceiling": _NUMPY["ceil"],
    "pmin": lambda *values: reduce(np.minimum, map(numbers, values)),
    "pmax": lambda *values: reduce(np.maximum, map(numbers, values)),
    "ifelse": _ifelse,
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "I": lambda x: x,
    "c": combine,
    **CONTRAST_NAMES,
    **{f"np.{name}": function for name, function in _NUMPY.items()},
}
ITEM_BY_ITEM = {*_UFUNCS.split(), *(f"np.{name}" for name in _UFUNCS.split())}  # of a list
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("pi", "np.pi"), math.pi),
    **dict.fromkeys(("Inf", "inf", "np.inf"), math.inf),
    **dict.fromkeys(("NA", "np.nan"), math.nan),
    "np.e": math.e,
    "T": True,
    "F": False,
    **CONTRAST_NAMES,
}


def call_user_function(
    function: Callable[..., Any], args: list[Any], options: dict[str, Any], name: str, check: bool
) -> Any:
    """Call a function from `context=` with columns as Series, and `check` it on single rows."""
    vectors = [v for v in (*args, *options.values()) if isinstance(v, np.ndarray | Factor)]

    def at(rows: slice) -> Any:
        given = partial(_for_user, rows=rows)
        return function(*map(given, args), **{key: given(v) for key, v in options.items()})

    result = at(slice(None))
    if not vectors:
        return as_constant(result)
    first = vectors[0].codes if isinstance(vectors[0], Factor) else vectors[0]
    whole = np.asarray(result)
    if whole.ndim not in (1, 2) or len(whole) != len(first):
        raise ValueError("the function must return one value, or one row of values, for each row")
    for row in {0, len(first) - 1, int(first.argmin()), int(first.argmax())} if check else ():
        if not _gives(partial(at, slice(row, row + 1)), whole[row : row + 1]):
            raise ValueError(
                "the function's value for a row depends on the other rows, so new rows would be "
                "predicted wrongly. Compute it as a column, or use scale(), mean() or the like"
            )
    if whole.ndim == 1:
        return read_vector(pd.Series(result), name)
    whole = whole.astype(float)
    if (bad := ~np.isfinite(whole).all(1)).any():
        raise BadRows(f"{name} is not finite in {{row}}.", bad)
    return ColumnSet(whole.shape[1], whole.__getitem__)


def _for_user(value: Any, rows: slice) -> Any:
    if isinstance(value, Factor):
        return pd.Series(_objects(value.take(rows)).tolist())
    if isinstance(value, Times):
        return Times.of(value[rows], value.kind).to_pandas()
    if isinstance(value, np.ndarray):
        wide = {"i": np.int64, "u": np.int64, "f": float}.get(value.dtype.kind, value.dtype)
        return pd.Series(value[rows].astype(wide))
    return value


def _gives(compute: Callable[[], Any], expected: np.ndarray) -> bool:
    try:
        found = np.asarray(compute()).reshape(expected.shape)
        if expected.dtype.kind == "f":
            return np.allclose(found, expected, rtol=1e-5, atol=1e-12, equal_nan=True)
        return found.astype(str).tolist() == expected.astype(str).tolist()
    except Exception:
        return False


def as_constant(value: Any) -> Any:
    """A number, text or short list as plain Python, which can be saved."""
    if hasattr(value, "__len__") and not isinstance(value, str) and np.shape(value):
        if len(value) > MAX_LIST or np.ndim(value) > 1:
            raise TypeError("it is not a short list; put values for each row into the table")
        return tuple(as_constant(item) for item in value)
    if isinstance(value, datetime.date | np.datetime64 | pd.Period):
        return str(value if isinstance(value, pd.Period) else pd.Timestamp(value))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(value) / pd.Timedelta(days=1)
    value = value.item() if hasattr(value, "item") else value
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"it is a {type(value).__name__}, not a number, a text or a short list")
