"""Reading a call of `s`, `te`, `pb` or their kin in a formula."""

import ast
import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import ColumnSet, Evaluator, Factor, called, parse, quote, spelling
from jaxgamlss.smooths._internal import (
    GAMLSS_OPTIONS,
    OPTIONS,
    Recipe,
    as_tuple,
    check_options,
    finite_numbers,
    is_default,
    read_recipe,
)

_SMOOTHNESS = ("sp", "fx", "edf")
_GAMLSS_SMOOTHNESS = ("df", "lambda")
_CONTROLS = [f"{kind}.control" for kind in GAMLSS_OPTIONS]


class Call(NamedTuple):
    recipe: Recipe
    variables: tuple[str, ...]  # expressions
    by: str | None
    knots: tuple[Any, ...]  # of each variable, or None
    smoothness: dict[str, Any]  # those of sp, fx, edf, df and lambda that are given
    link: str | None = None  # the id of terms that share their smoothness
    zero: np.ndarray | None = None  # the point at which it is 0, if it is not to sum to 0


def is_smooth(text: str) -> bool:
    return called(parse(text).tree) in OPTIONS


def expressions(text: str) -> tuple[str, ...]:
    """What the call reads from the table: its variables, then `by`."""
    variables, by, _ = _parts(text)
    return variables if by is None else (*variables, by)


def variables_of(text: str) -> tuple[str, ...]:
    return _parts(text)[0]


def implied_term(text: str) -> str | None:
    """`pvc(x, by=g)` holds the main effect of `g` too."""
    return _parts(text)[1] if called(parse(text).tree) == "pvc" else None


def name_of(expression: str) -> str:
    return parse(expression).label


def read_call(text: str, rows: Evaluator, knots: Mapping[str, Any] | None) -> Call:
    kind = str(called(parse(text).tree))
    variables, by, nodes = _parts(text)
    names = [name_of(variable) for variable in variables]
    label = f"{kind}({','.join(names)})"
    if len(set(names)) < len(names):
        raise InputError(f"{label} has the same variable twice.")
    extra = _GAMLSS_SMOOTHNESS if kind in GAMLSS_OPTIONS else (*_SMOOTHNESS, "knots", "id", "pc")
    check_options(label, nodes, OPTIONS[kind], ("by", *extra))
    with rows.reading(text):
        options = {name: _option(name, node, rows) for name, node in nodes.items()}
    options = {name: value for name, value in options.items() if value is not None}
    own = {name: options.pop(name) for name in extra if name in options}
    if "knots" not in own:
        shared = knots or {}
        given = tuple(
            shared.get(name, shared.get(v)) for name, v in zip(names, variables, strict=True)
        )
    elif len(names) == 1:
        given = (own.pop("knots"),)
    else:
        raise InputError(f"Give the knots of {label} by variable, as knots={{'x': [...]}} of fit.")
    if kind in GAMLSS_OPTIONS and any(values is not None for values in given):
        raise InputError(
            f"{label} spaces its own knots evenly, and cannot take those in knots=. Set their "
            f"number with inter=, or use s({names[0]}, bs='ps'). Knots for one other term go "
            f"inside it, like s({names[0]}, bs='cr', knots=c(0, 1, 5))."
        )
    recipe = read_recipe(kind, label, len(names), options)
    _warn_about_unused(recipe, options, given)
    link, zero = _link(label, own.pop("id", None)), _point(label, names, own.pop("pc", None))
    return Call(recipe, variables, by, given, own, link, zero)


def _link(label: str, value: Any) -> str | None:
    if not isinstance(value, str | int | float | None):
        raise InputError(f"In {label}, id must be one number or text, not {value!r:.100}.")
    return f"{value:g}" if isinstance(value, int | float) else value or None


def _point(label: str, names: list[str], value: Any) -> np.ndarray | None:
    if value is None:
        return None
    if isinstance(value, Mapping):
        value = [value[name] for name in names] if value.keys() == set(names) else []
    if len(as_tuple(value)) != len(names):
        raise InputError(f"In {label}, pc needs one value for each of {', '.join(names)}.")
    return finite_numbers(label, "pc", value)


def _warn_about_unused(recipe: Recipe, options: Mapping[str, Any], knots: tuple[Any, ...]) -> None:
    """In a tensor product, one `k` or `m` may be meant for the other margins."""
    is_random = [margin.bs == "re" for margin in recipe.margins_of_variables()]
    unused = [name for name in ("k", "m") if all(is_random) and not is_default(options.get(name))]
    if any(values is not None for values in compress(knots, is_random)):
        unused.append("knots")
    if unused:
        warn(f"In {recipe.label}, bs='re' ignores {' and '.join(unused)}, as in mgcv.")


def _parts(text: str) -> tuple[tuple[str, ...], str | None, dict[str, ast.expr]]:
    tree = parse(text).tree
    assert isinstance(tree, ast.Call)
    keywords = list(tree.keywords)
    for control in [k for k in keywords if k.arg == "control"]:
        if isinstance(control.value, ast.Call) and called(control.value) in _CONTROLS:
            if control.value.args:
                raise InputError(f"In {text[:200]}, name the options, like pb.control(inter=20).")
            keywords += control.value.keywords
            keywords.remove(control)
    nodes = {str(keyword.arg): keyword.value for keyword in keywords}
    if len(nodes) < len(keywords):
        raise InputError(f"{text[:200]} has the same option twice.")
    for node in tree.args:
        if isinstance(node, ast.Constant | ast.List | ast.Tuple):
            raise InputError(
                f"In {text[:200]}, {spelling(node)} is not a column. Options need their names, "
                "as in s(x, k=10) or pb(x, df=3)."
            )
    match nodes.get("by"):
        case ast.Constant(str(name)):
            raise InputError(f"In {text[:200]}, write the column without quotes: by={quote(name)}.")
    by = spelling(nodes.pop("by")) if "by" in nodes else "NULL"
    return tuple(map(spelling, tree.args)), None if by in ("NULL", "None", "NA") else by, nodes


def _option(name: str, node: ast.expr, rows: Evaluator) -> Any:
    """An option's value. Unlike `c()`, a list may hold lists, as in `m=list(c(2, 1), 2)`."""
    match node:
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("list"), items, []):
            return tuple(_option(name, item, rows) for item in items)
        case ast.Call(ast.Name("list" | "dict" | "c"), [], [_, *_] as keywords):
            return {str(own.arg): _option(name, own.value, rows) for own in keywords}
        case ast.Name(given) if name == "xt" and rows.context and given in rows.context:
            return rows.context[given]  # such as a map, which only the basis needs
    value = rows.value(node)
    if isinstance(value, np.ndarray | Factor | ColumnSet):
        raise TypeError(f"{spelling(node)} is a column, and a constant is needed")
    return value


def fewest_columns(text: str, rows: Evaluator) -> int:
    """What a smooth's `k` alone calls for, less its constraints, without building any basis."""
    call = parse(text).tree
    given = {word.arg: word.value for word in getattr(call, "keywords", ())}
    with suppress(Exception):  # a fault is reported when the smooth is read
        if "re" not in np.ravel(rows.value(given["bs"]) if "bs" in given else "tp"):
            return math.prod(max(int(k) - 2, 1) for k in np.ravel(rows.value(given["k"]))[:10])
    return 0
