"""The warning for a reference level that only the dropped rows have."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from jaxgamlss._design.parametric import Variable
from jaxgamlss._design.predictor import Predictor
from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import Evaluator, Factor


def warn_about_lost_references(predictors: Iterable[Predictor], rows: Evaluator) -> None:
    """As in R, a dropped row is no row. But its absence must not redefine coefficients unseen."""
    if rows.mask is None:
        return
    contrasted = {
        variable: None
        for predictor in predictors
        for term in predictor.parametric
        for product in term.products()
        for variable, full in product
        if variable.kind == "factor" and variable.contrast == "treatment" and not full
    }
    for variable in contrasted:
        with suppress(InputError):  # the dropped rows may hold anything
            _check(variable, rows, ~rows.mask)


def _check(variable: Variable, rows: Evaluator, dropped: np.ndarray) -> None:
    whole = Evaluator(rows.table, rows.memory)
    chosen = dropped & whole.complete(rows.memory.columns([variable.text]))
    if not chosen.any():
        return
    # One fitted row of the reference shows whether any level comes before it.
    chosen[np.flatnonzero(~dropped)[variable.codes(rows).argmin()]] = True
    found = whole.only(chosen).evaluate(variable.text)
    if not isinstance(found, Factor) or found.reference is not None:
        return
    if found.levels[0] not in variable.levels:
        warn(
            f"Every row with the first level of {variable.text}, {found.levels[0]!r}, has a "
            f"missing value or a weight of 0. The reference is {variable.levels[0]!r} instead."
        )
