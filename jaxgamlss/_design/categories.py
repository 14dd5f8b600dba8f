"""Which categories a response has, and in which order."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import Evaluator, Factor, Level, Response, called, factorize, parse
from jaxgamlss.families._internal import MOST_CATEGORIES, Categories, listed


def learn_categories(response: Response, rows: Evaluator, family: Categories) -> Response:
    """With the family's stated categories as its levels, or else those that the rows hold."""
    if response.is_censored:
        raise InputError(f"The family {family.name!r} takes categories, which cannot be censored.")
    if not family.stated:
        family = _of_rows(response, rows, family)
    return response._replace(levels=family.labels, first_code=family.codes[0])


def _of_rows(response: Response, rows: Evaluator, family: Categories) -> Categories:
    text, label = response.parts[0], response.label
    value, tree = rows.evaluate(text), parse(text).tree
    if not isinstance(value, Factor):
        numbers = rows.numbers(text)
        rows.refuse(
            numbers % 1 != 0,
            lambda at: (
                f"The response {label!r} is {numbers[at]:.15g} in {{row}}. The family "
                f"{family.name!r} takes labels or whole numbers. If each value is a category, "
                f"write factor({text})."
            ),
        )
        value = factorize(numbers, label)
    has_order = value.ordered or called(tree) == "cut" or _levels_argument(tree) is not None
    levels = list(value.levels)
    if family.is_ordered and not has_order:
        remedy = (
            f"Write ordered({text}, c({listed(levels)})) with the lowest first, or make the "
            "column an ordered pandas Categorical."
        )
        levels = in_own_order(levels, label, remedy)
    elif not family.is_ordered and value.reference in levels:
        levels.sort(key=lambda level: level != value.reference)
    found = with_levels(family, levels, label)
    expected = _declared(tree, rows) or (_whole_range(found) if family.is_ordered else [])
    if empty := [level for level in expected if level not in levels]:
        warn(
            f"No fitted row of {label!r} is in these categories, so the model leaves them out: "
            f"{listed(empty)}."
        )
    return found


def in_own_order(levels: list[Level], label: str, remedy: str) -> list[Level]:
    """Only numbers have one. The alphabet's would silently give another model."""
    if 1 < len(levels) <= MOST_CATEGORIES and any(isinstance(level, str) for level in levels):
        raise InputError(
            f"An ordinal response needs a stated order, and {label!r} holds text without one. "
            f"{remedy}"
        )
    return sorted(levels)


def with_levels(family: Categories, levels: list[Level], label: str) -> Categories:
    try:
        return family.with_categories(levels)
    except InputError as error:
        raise InputError(f"Cannot fit {label!r}. {error}") from None


def _levels_argument(tree: ast.AST) -> ast.expr | None:
    if not isinstance(tree, ast.Call) or called(tree) not in ("factor", "ordered"):
        return None
    given = dict(zip(("x", "levels", "labels"), tree.args, strict=False))
    given |= {str(word.arg): word.value for word in tree.keywords}
    return given.get("labels", given.get("levels"))


def _declared(tree: ast.AST, rows: Evaluator) -> list[Any]:
    """The levels that the formula or the column's type lists, whether they occur or not."""
    if (node := _levels_argument(tree)) is not None:
        return np.ravel(rows.value(node)).tolist()
    if isinstance(tree, ast.Name):
        dtype = rows.series(tree.id).dtype
        if isinstance(dtype, pd.CategoricalDtype):
            return [x if isinstance(x, int | float) else str(x) for x in dtype.categories.tolist()]
    return []


def _whole_range(family: Categories) -> list[Any]:
    """Ratings of 1, 2, 4 and 5 lack the 3. Doses of 10, 20 and 50 lack nothing."""
    first, *_, last = labels = family.labels
    if not (isinstance(first, int) and isinstance(last, int)) or last - first >= 1.5 * len(labels):
        return []
    return list(range(first, last + 1))
