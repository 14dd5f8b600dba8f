"""The penalties and shapes of all terms, over the coefficients of all parameters."""

from collections.abc import Iterable

import numpy as np

from jaxgamlss._design.predictor import Predictor
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss.smooths._internal import Couplings, Penalties, couplings_of, shape_of

_ROUNDING = 1e-9  # the functions have a size of 1


def joined_penalties(predictors: Iterable[Predictor]) -> Penalties:
    """Terms with one id add into the penalties of the first of them."""
    placed: list[tuple[SmoothTerm, slice, slice]] = []  # with its penalties and its coefficients
    firsts: dict[object, tuple[SmoothTerm, slice]] = {}
    count = width = 0
    for predictor in predictors:
        for term, own in zip(predictor.smooths, predictor.smooth_slices, strict=True):
            key = term if term.link is None else term.link
            if key not in firsts:
                firsts[key] = term, slice(count, count := count + len(term.diagonals))
            _check_linked(term, firsts[key][0])
            placed.append((term, firsts[key][1], slice(width + own.start, width + own.stop)))
        width += len(predictor.columns)

    def widened(rows: np.ndarray, columns: slice) -> np.ndarray:
        return np.pad(rows, [(0, 0), (columns.start, width - columns.stop)])

    diagonals, rows, weights, shapes = np.zeros((count, width)), [], [], []
    for term, penalties, columns in placed:
        diagonals[penalties, columns] = term.diagonals
        if (couplings := couplings_of(term.smooth)) is not None:
            rows.append(widened(couplings.rows, columns))
            weights.append(np.eye(count)[:, penalties] @ couplings.weights)
        if (shape := shape_of(term.smooth)) is not None:
            shapes.append(widened(_cleaned(shape, term.label), columns))
    return Penalties(
        diagonals,
        np.concatenate([[], *(term.smoothing for term, _ in firsts.values())]),
        np.concatenate([[], *(term.target_edf for term, _ in firsts.values())]),
        Couplings(np.vstack(rows), np.hstack(weights)) if rows else None,
        np.vstack(shapes) if any(map(len, shapes)) else None,
    )


def _cleaned(shape: np.ndarray, label: str) -> np.ndarray:
    """With zeros for rounding, as in the curvature of a line. Some function must have the shape."""
    shape = np.where(abs(shape).max(0) > _ROUNDING, shape, 0.0)
    shape = shape[shape.any(1)]
    if len(shape) and (shape @ np.linalg.lstsq(shape, np.ones(len(shape)))[0] < 0.5).any():
        raise InputError(
            f"{label} cannot keep its shape beside another smooth of its variable. Remove one."
        )
    return shape


def _check_linked(term: SmoothTerm, first: SmoothTerm) -> None:
    if term is first:
        return
    both = f"{first.label} and {term.label} share the id {term.link}"
    if len(term.diagonals) != len(first.diagonals):
        counts = f"{len(first.diagonals)} and {len(term.diagonals)}"
        raise InputError(f"{both}, but have {counts} penalties.")
    if not np.isnan(np.r_[term.target_edf, first.target_edf]).all():
        raise InputError(f"{both}, so neither can have an edf of its own. Give sp instead.")
    if not (np.isnan(term.smoothing) | (term.smoothing == first.smoothing)).all():
        raise InputError(f"{both}, so only the first can be given sp.")
