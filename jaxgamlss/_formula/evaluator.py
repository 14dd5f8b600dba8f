"""Evaluating expressions on some rows of a table. Nothing in a formula reaches `eval`."""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxgamlss._data import column, is_missing, row_name
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._formula import functions
from jaxgamlss._formula.bars import SMOOTHS
from jaxgamlss._formula.factors import FACTOR_FUNCTIONS
from jaxgamlss._formula.functions import CONSTANTS, FUNCTIONS, operate
from jaxgamlss._formula.grammar import spelling
from jaxgamlss._formula.matrices import (
    MATRIX_FUNCTIONS,
    as_columns,
    common_shape,
    is_matrix,
    on_entries,
    shape_of,
)
from jaxgamlss._formula.syntax import called, columns_in, parse, value_names
from jaxgamlss._formula.transforms import TRANSFORMS, Learner
from jaxgamlss._formula.values import (
    BadRows,
    ColumnSet,
    Factor,
    as_kind,
    kind_of,
    numbers,
    read_vector,
)
from jaxgamlss._frozen import frozen
from jaxgamlss._wording import either

T = TypeVar("T")

KNOWN_FUNCTIONS = (*FACTOR_FUNCTIONS, *TRANSFORMS, *FUNCTIONS, *MATRIX_FUNCTIONS)
_WHOLE_TERMS = (*SMOOTHS, "random", "ar1", "offset", "Surv")
_BY_COLUMN = ("scale", "center", "standardize")  # in R, and so not to be taken entry by entry
_COUNTERPARTS = {  # of other packages' terms, which a nearest spelling would mistake
    "cs": "s(x, bs='cr', edf=4), whose edf is one more than df",
    "scs": "s(x, bs='cr')",
    "ps": "s(x, bs='ps')",
    "cy": "pbc(x, period=12, sin=FALSE)",
    "cc": "s(x, bs='cc', period=12)",
    "lo": "s(x)",
    "re": "(1 | g)",
    "us": "(x | g)",
    "diag": "(x || g)",
    "ou": "ar1(t | g)",
    "corAR1": "ar1(t | g)",
}
_MAX_CACHED_ROWS = 2**21  # a pooled table is too long to keep a copy of each column


@dataclass(frozen=True)
class Memory:
    """What the formulas' names meant in the fit, and what their transforms learnt there."""

    kinds: dict[str, str] = field(default_factory=dict)  # of the columns
    learnt: dict[str, np.ndarray] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)  # of the columns that are matrices
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of numeric covariates

    def columns(self, expressions: Iterable[str]) -> tuple[str, ...]:
        """The columns that these expressions read."""
        return columns_in(expressions, self.kinds)


@dataclass(frozen=True)
class Evaluator:
    """Evaluates expressions on some rows of a table.

    Given a `context`, they are the fitted rows and fill the memory.
    """

    table: pd.DataFrame
    memory: Memory
    mask: np.ndarray | None = None  # None for all rows
    context: Mapping[str, Any] | None = None
    weights: np.ndarray | None = None  # of the table's rows
    _series: dict[str, pd.Series] = field(default_factory=dict)  # pandas is slow to hand them out
    _columns: dict[str, Any] = field(default_factory=dict, init=False)
    _values: dict[str, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.table) if self.mask is None else int(np.count_nonzero(self.mask))

    @property
    def learning(self) -> bool:
        return self.context is not None

    @property
    def own_weights(self) -> np.ndarray | None:
        return None if self.weights is None else self.select(self.weights)

    def series(self, name: str) -> pd.Series:
        """A column of the whole table."""
        if name not in self._series:
            self._series[name] = column(self.table, name)
        return self._series[name]

    def complete(self, names: Iterable[str]) -> np.ndarray:
        """Whether each of these rows has a value in all of those columns."""
        missing = np.zeros(len(self.table), bool)
        for name in names:
            missing |= is_missing(self.series(name))
        return self.select(~missing)

    def select(self, values: np.ndarray) -> np.ndarray:
        """Values for the whole table, as values for these rows."""
        return values if self.mask is None else values[self.mask]

    def only(self, keep: np.ndarray) -> "Evaluator":
        """Those of these rows where `keep` is true."""
        return self if keep.all() else replace(self, mask=self.spread(keep, False))

    def refuse(self, bad: np.ndarray, message: Callable[[int], str]) -> None:
        """Raise the error for the first of the bad rows, if there is one."""
        if bad.any():
            raise self.error(message(int(bad.argmax())), bad)

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Values for these rows, as values for the whole table."""
        if self.mask is None:
            return values
        shape = (len(self.table), *values.shape[1:])
        whole = np.full(shape, fill, np.result_type(values, fill))
        whole[self.mask] = values
        return whole

    def error(self, message: str, bad: np.ndarray, fatal: bool = False) -> BadRows:
        """The error for some of these rows or of a matrix's entries. The first fills `{row}`."""
        first = int(bad.argmax()) % len(self)
        position = first if self.mask is None else int(np.flatnonzero(self.mask)[first])
        row = row_name(self.table.index, position)
        return BadRows(message.replace("{row}", row), bad.reshape(-1, len(self)).max(0), fatal)

    @contextmanager
    def reading(self, text: str) -> Iterator[None]:
        """Whatever fails in here becomes an error that names the expression or the row."""
        try:
            with np.errstate(all="ignore"):
                yield
        except BadRows as error:
            if error.rows is None or "{row}" not in str(error):
                raise
            raise self.error(str(error), error.rows, error.fatal) from None
        except InputError:
            raise
        except Exception as error:
            reason = str(error).rpartition(">() ")[2].rstrip(".") or type(error).__name__
            raise InputError(f"Cannot compute {text[:200]}: {reason}.") from error

    def evaluate(self, text: str) -> np.ndarray | Factor | ColumnSet:
        """An expression's value for each row. Numbers are finite, and of any dtype."""
        value = self._checked(text)
        if isinstance(value, tuple) and not isinstance(value, ColumnSet):
            return self.numbers(text)  # which refuses it
        return as_columns(value) if is_matrix(value) else value

    def entries(self, text: str) -> np.ndarray | Factor:
        """The same for a smooth, which takes matrices. A list is the one row of a matrix."""
        value = self._checked(text)
        with self.reading(text):
            if type(value) is not tuple:
                return numbers(value) if isinstance(value, ColumnSet) else value
            if len(value) < 2 or not np.isfinite(row := np.array([*map(numbers, value)])).all():
                raise ValueError("a list in a smooth needs two or more numbers, all finite")
            return row[:, None]

    def numbers(self, text: str, *, finite: bool = True) -> np.ndarray:
        """A numeric expression's value for each row, in its own dtype."""
        with self.reading(text):
            value = self._checked(text) if finite else self.value(parse(text).tree)
            if is_matrix(value):
                raise InputError(
                    f"{text} is a matrix of shape {shape_of(value)[::-1]}, where a vector of "
                    f"shape {(len(self),)} is needed."
                )
            if isinstance(value, np.ndarray):
                return np.asarray(value)
            return np.broadcast_to(numbers(value), len(self))

    def _checked(self, text: str) -> Any:
        if text in self._values:
            return self._values[text]
        tree = parse(text).tree
        with self.reading(text):
            value = self.value(tree)
            if not isinstance(value, np.ndarray | Factor | ColumnSet | tuple):
                value = np.broadcast_to(numbers(value), len(self))
            self._check_finite(value, tree)
        if not self.learning:  # a pooled table is too long to keep every value
            self._values[text] = value
        return value

    def value(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(name):
                return self._lookup(name)
            case ast.Constant(value):
                return value
            case ast.List(items) | ast.Tuple(items):
                return functions.combine(*map(self.value, items))
            case ast.UnaryOp(operator, operand):
                return operate(operator, self.value(operand))
            case ast.BinOp(left, operator, right):
                return operate(operator, self.value(left), self.value(right))
            case ast.BoolOp(operator, operands):
                return reduce(partial(operate, operator), map(self.value, operands))
            case ast.Compare(first, operators, others):
                pairs = zip(operators, pairwise(map(self.value, [first, *others])), strict=True)
                return reduce(partial(operate, ast.And()), (operate(o, *p) for o, p in pairs))
        assert isinstance(node, ast.Call)
        return functions.plain(self._call(node))

    def _lookup(self, name: str) -> Any:
        if name in (self.table.columns if self.learning else self.memory.kinds):
            return self._column(name)
        if self.context is not None and name in self.context:
            self.memory.constants[name] = functions.as_constant(self.context[name])
        for known in (self.memory.constants, CONSTANTS):
            if name in known:
                return known[name]
        raise unknown("name", name, [*self.table.columns, *(self.context or ())])

    def _column(self, name: str) -> Any:
        if name in self._columns:
            return self._columns[name]
        value = read_vector(self.series(name), repr(name), self.mask)
        if self.learning:
            self.memory.kinds.setdefault(name, kind_of(value))
        if is_matrix(value):
            self._check_width(name, shape_of(value)[0])
        value = as_kind(value, self.memory.kinds[name], repr(name))
        if len(self.table) <= _MAX_CACHED_ROWS:
            self._columns[name] = value
        return value

    def _check_width(self, name: str, width: int) -> None:
        if self.learning:
            self.memory.widths[name] = width
        elif width != (fitted := self.memory.widths.get(name)):
            count = len(self.table)
            raise InputError(
                f"Column {name!r} has shape {(count, width)}, and the fit calls for "
                f"{(count, fitted) if fitted else (count,)}."
            )

    def _call(self, node: ast.Call) -> Any:
        name, text = called(node) or "", spelling(node)
        if self.context is not None and callable(function := _from_context(self.context, name)):
            self.memory.functions[name] = frozen(function)
        if name not in self.memory.functions and name not in KNOWN_FUNCTIONS:
            if name in _WHOLE_TERMS:
                remedy = " For a curve in each group, write g + s(x, by=g)." if name == "s" else ""
                raise InputError(f"{text} must stand alone, as a term or as the left side.{remedy}")
            if name in _COUNTERPARTS:
                raise InputError(f"{text} is not available. Use a term like {_COUNTERPARTS[name]}.")
            hint = unknown("function", name, KNOWN_FUNCTIONS)
            raise InputError(f"{hint}" + either(" Pass a function of your own in context=.", ""))
        args = [self.value(arg) for arg in node.args]
        options = {str(k.arg).replace(".", "_"): self.value(k.value) for k in node.keywords}
        if len(options) < len(node.keywords):
            raise TypeError("it has the same option twice")
        if name in MATRIX_FUNCTIONS and name not in self.memory.functions:
            return MATRIX_FUNCTIONS[name](*args, **options)
        if not (shape := common_shape([*args, *options.values()])):
            return self._apply(node, 1, *args, **options)
        if name in _BY_COLUMN:
            raise TypeError("it needs a vector. For a matrix X, write (X - mean(X)) / sd(X)")
        return on_entries(partial(self._apply, node, shape[0]), shape, args, options)

    def _apply(self, node: ast.Call, width: int, /, *args: Any, **options: Any) -> Any:
        """The arguments have `width` values for each row."""
        name, text = called(node) or "", spelling(node)
        if name in self.memory.functions:
            function = self.memory.functions[name]
            return functions.call_user_function(function, [*args], options, text, self.learning)
        if name in functions.ITEM_BY_ITEM and len(args) == 1 and type(args[0]) is tuple:
            return tuple(functions.plain(FUNCTIONS[name](item, **options)) for item in args[0])
        if name in FUNCTIONS:
            return FUNCTIONS[name](*args, **options)
        if name in FACTOR_FUNCTIONS:
            state = Learner(self.memory.learnt, text, self.learning, None)
            return FACTOR_FUNCTIONS[name](state, *args, **options)
        for value in (*args, *options.values()):
            self._check_finite(value, node)
        weights = None if self.weights is None else np.tile(self.select(self.weights), width)
        state = Learner(self.memory.learnt, text, self.learning, weights)
        return TRANSFORMS[name](state, *args, **options)

    def _check_finite(self, value: Any, node: ast.AST) -> None:
        if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
            return
        if not (finite := np.isfinite(value)).all():
            first = int(finite.argmin())
            columns = {n: self._column(n) for n in value_names(node) if n in self.memory.kinds}
            inputs = ", ".join(
                f"{name!r} is {column.flat[first % column.size]:g}"
                for name, column in columns.items()
                if isinstance(column, np.ndarray) and column.size in (len(self), value.size)
            )
            where = f", where {inputs}" if inputs else ""
            raise self.error(f"{spelling(node)} is not finite in {{row}}{where}.", ~finite)


def _from_context(context: Mapping[str, Any], name: str) -> Any:
    """Also a module's function, like `special.expit`. A file's names are never resolved so."""
    if name in context or name in KNOWN_FUNCTIONS:
        return context.get(name)
    root, *path = name.split(".")
    found = context.get(root)
    for part in path:
        is_public = isinstance(found, ModuleType) and not part.startswith("_")
        found = getattr(found, part, None) if is_public else None
    return found


def skipping_bad_rows(rows: Evaluator, work: Callable[[Evaluator], T]) -> tuple[T, Evaluator]:
    """The result of `work` on the rows that it can use, and those rows."""
    while True:
        try:
            return work(rows), rows
        except BadRows as error:
            if error.rows is None or error.fatal or error.rows.all() or not error.rows.any():
                raise
            rows = rows.only(~error.rows)
