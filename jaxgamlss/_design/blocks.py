"""A predictor's terms as design blocks, for rows too many to expand."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from jaxgamlss._blocks import BlockMatrix, Dense, Indexed, Part, Spline
from jaxgamlss._data import check_size
from jaxgamlss._design.parametric import Coded, fill_product
from jaxgamlss._design.predictor import Predictor
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._formula import Evaluator
from jaxgamlss.smooths._internal import Indicators, Piecewise, Product, functions_of

_MOST_CELLS_FOR_A_COLUMN = 4  # an interaction of many small factors has far more cells
# Slopes by a factor can be nearly collinear with it, which only one dense block tells apart well.
_FEWEST_BESIDE_SLOPES = 12


def block_matrix(predictor: Predictor, rows: Evaluator) -> BlockMatrix:
    """The columns of `predictor.matrix(rows)`."""
    from scipy.sparse import eye_array

    parts: list[Part] = []
    dense, start = [], int(predictor.intercept)
    products = [(term.label, own) for term in predictor.parametric for own in term.products()]
    has_slopes = any(len({variable.kind for variable, _ in own}) > 1 for _, own in products)
    for label, product in products:
        if _is_indexed(product, _FEWEST_BESIDE_SLOPES if has_slopes else 2):
            with rows.reading(label):
                parts += _indexed_parts(product, rows, start)
        else:
            dense.append((label, product, np.arange(start, start + _width(product))))
        start += _width(product)

    # Dense columns share a block, in which the engine can make them orthogonal.
    columns = np.concatenate([np.arange(predictor.intercept), *(own for *_, own in dense)])
    if dense:
        check_size("The model", len(rows), len(columns))
        values, at = np.ones((len(columns), len(rows))), int(predictor.intercept)
        for label, product, own in dense:
            with rows.reading(label):
                fill_product(product, rows, values[at : (at := at + len(own))])
        parts.append(Part(Dense(values.T), 0, eye_array(start, format="csr")[columns]))
    elif predictor.intercept:
        parts.append(Part(Dense(np.broadcast_to(1.0, (len(rows), 1))), 0))

    for smooth, place in zip(predictor.smooths, predictor.smooth_slices, strict=True):
        with rows.reading(smooth.label):
            parts.append(_smooth_part(smooth, rows, place.start))
    return BlockMatrix.of(parts, len(rows), len(predictor.columns))


def _is_indexed(product: list[Coded], fewest: int) -> bool:
    cells, width = math.prod(variable.size for variable, _ in product), _width(product)
    has_basis = any(variable.kind == "basis" for variable, _ in product)
    return not has_basis and fewest <= width and cells <= _MOST_CELLS_FOR_A_COLUMN * width


def _width(product: list[Coded]) -> int:
    return math.prod(variable.width(full) for variable, full in product)


def _indexed_parts(product: list[Coded], rows: Evaluator, start: int) -> Iterator[Part]:
    """A row's code is its cell of the factors, and the contrasts go into the transform."""
    from scipy.sparse import kron

    factors = [(variable, full) for variable, full in product[::-1] if variable.kind == "factor"]
    sizes = [variable.size for variable, _ in factors]
    cells = math.prod(sizes)
    codes = np.ravel_multi_index([variable.codes(rows) for variable, _ in factors], sizes)
    codes = codes.astype(np.min_scalar_type(cells))
    coding: Any = reduce(kron, (variable.coding(full) for variable, full in factors))
    numbers = [rows.numbers(own.text).astype(float) for own, _ in product if own.kind == "number"]
    if not numbers:
        yield Part(Indexed(codes, cells), start, coding)
        return
    # Apart from each cell's mean, slopes in a year or a timestamp keep their digits.
    values = math.prod(numbers)
    means = np.bincount(codes, values, cells) / np.bincount(codes, minlength=cells).clip(1)
    yield Part(Indexed(codes, cells), start, coding.multiply(means[:, None]))
    yield Part(Indexed(codes, cells, values - means[codes]), start, coding)


def _smooth_part(term: SmoothTerm, rows: Evaluator, start: int) -> Part:
    functions = functions_of(term.smooth)
    margins = functions.margins if isinstance(functions, Product) else (functions,)
    pieces = tuple(margin for margin in margins if isinstance(margin, Piecewise))
    transform = functions.coef if isinstance(functions, Product) else None
    if len(pieces) == len(margins) and term.summands == 1:
        return Part(Spline.at(pieces, *term.read(rows)), start, transform)
    if isinstance(margins[0], Indicators) and len(margins) == term.summands == 1:
        x, factors = term.read(rows)
        codes, heights = margins[0].entries(x)
        heights = heights if factors is None else heights * factors
        size, values = margins[0].size, None if (heights == 1).all() else heights
        return Part(Indexed(codes.astype(np.min_scalar_type(size)), size, values), start, transform)
    # Sums over matrices, and bases such as a thin plate in the plane, are slow to evaluate twice.
    check_size(term.label, len(rows), len(term.columns))
    return Part(Dense(term.matrix(rows)), start)
