"""From the user's coordinates to well-conditioned ones.

The functions take NumPy or JAX arrays, with any leading axes: table-level fits run them on the
host, where they cost no compilation, and `fit_arrays` traces the same code.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Rows
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver.coefficients import Setup
from jaxgamlss._engine.status import Status
from jaxgamlss.families import Moments

_ALIAS_TOLERANCE = 1e-9  # the share of a column's length that earlier columns must leave
# What they leave may be only their own rounding, magnified, as a timestamp and a constant leave of
# the elapsed time. The combination that gives it length 1 then has coefficients beyond this.
_MOST_GAIN = 1e11


class Conditioned(NamedTuple):
    rows: Rows
    setup: Setup
    transform: AnyArray  # from conditioned coefficients to the user's


class Axes(NamedTuple):
    """One parameter's conditioned columns."""

    transform: AnyArray
    inverse: AnyArray
    mean: AnyArray  # of each unpenalized column, and 0 for the others
    size: AnyArray  # each column's root mean square


def screen(spec: Spec, rows: Rows, unpenalized: AnyArray) -> AnyArray:
    """The status that rules a data set out, or CONVERGED for one that is worth solving."""
    xp, support = rows.y.__array_namespace__(), spec.family.support
    weights, y = rows.weights, rows.y
    present = weights > 0
    valid = support.contains(y)
    if rows.upper is not None:
        possible = (y < support.upper) & (rows.upper >= support.lower)
        valid = xp.where(y == rows.upper, valid, (y < rows.upper) & possible)
    for design, offset in zip(rows.designs, rows.offsets, strict=True):
        valid = valid if design is None else valid & xp.isfinite(design.sum(-2))
        valid = valid if offset is None else valid & xp.isfinite(offset)
    invalid = ((present & ~valid) | ~(weights >= 0) | xp.isinf(weights)).any(-1)

    top = y if rows.upper is None else rows.upper
    highest = xp.where(present, top, -np.inf).max(-1)
    constant = highest == xp.where(present, y, np.inf).min(-1)
    count = xp.maximum(present.sum(-1), weights.sum(-1))
    status = xp.zeros(count.shape, np.int32)
    for ruled_out, cause in (
        (constant & ((highest == 0) | (not support.discrete)), Status.DEGENERATE_RESPONSE),
        (count < unpenalized.sum(), Status.TOO_FEW_ROWS),
        (count == 0, Status.NO_ROWS),
        (invalid, Status.INVALID_DATA),
    ):
        status = xp.where(ruled_out, np.int32(cause), status)
    return status


def condition(rows: Rows, unpenalized: AnyArray, start: AnyArray | None = None) -> Conditioned:
    """Make each parameter's unpenalized columns orthonormal, and zero the aliased ones.

    Penalized columns stay as they are, which keeps the penalties diagonal. All values must be
    finite, except for the response in rows of weight 0.
    """
    xp = rows.y.__array_namespace__()
    share = rows.weights / rows.weights.sum(-1, keepdims=True)
    designs: list[AnyArray | None] = []
    axes: list[Axes | None] = []
    for design, own in zip(rows.designs, rows.slices, strict=True):
        if design is None:
            designs.append(None)
            axes.append(None)
            continue
        free = unpenalized[own]
        # Where the unpenalized columns are known in advance, the factorisation skips the rest.
        columns = np.flatnonzero(free) if isinstance(free, np.ndarray) else np.arange(len(free))
        weighted = design[..., columns, :] * xp.sqrt(share)[..., None, :]
        transform, inverse = orthonormalizer(weighted.mT, columns, free)
        designs.append(design := transform.mT @ design)
        mean = xp.where(free, (design @ share[..., None])[..., 0], 0.0)
        squares = xp.einsum("...pn,...pn,...n->...p", design, design, share)
        axes.append(Axes(transform, inverse, mean, xp.sqrt(squares)))
    return Conditioned(rows._replace(designs=tuple(designs)), *set_up(rows, axes, start))


def set_up(
    rows: Rows, axes: Sequence[Axes | None], start: AnyArray | None
) -> tuple[Setup, AnyArray]:
    """The solver's setup and the whole transform. A constant parameter has no axes to give."""
    xp, nobs = rows.y.__array_namespace__(), rows.weights.sum(-1)
    share, one = rows.weights / nobs[..., None], xp.ones((*nobs.shape, 1))
    known = [Axes(one[..., None], one[..., None], one, one) if x is None else x for x in axes]
    levels = [0 * one if x is None else (x * share).sum(-1, keepdims=True) for x in rows.offsets]
    parts = []
    for (transform, inverse, mean, size), own in zip(known, rows.slices, strict=True):
        diagonal = xp.diagonal(transform, axis1=-2, axis2=-1)
        aliased, log_scales = diagonal == 0, xp.log(xp.where(diagonal == 0, 1.0, abs(diagonal)))
        warm = np.nan * mean if start is None else inverse @ start[own]
        sizes = xp.where(size > 0, size, 1.0)
        parts.append((mean, sizes, aliased, warm, log_scales))
    joined = (xp.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
    setup = Setup(nobs, _moments(rows, share), xp.concatenate(levels, axis=-1), *joined)
    return setup, block_diagonal([own.transform for own in known])


def orthonormalizer(
    weighted: AnyArray, columns: np.ndarray, free: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """A triangular transform that makes the `free` columns orthonormal, and its inverse.

    `weighted` has the inner products of the design's `columns`, which include the free ones. As in
    R, a column is aliased with earlier ones.
    """
    xp, count = weighted.__array_namespace__(), len(free)
    stack = (None,) * (weighted.ndim - 2)
    passed = xp.diag(xp.where(free, 0.0, 1.0))[stack] + xp.zeros((*weighted.shape[:-2], 1, 1))
    if len(columns) == 0:
        return passed, passed
    triangle = xp.where(free[columns][stack][None], xp.linalg.qr(weighted, mode="r"), 0.0)
    identity = xp.eye(len(columns))[stack] + xp.zeros((*weighted.shape[:-2], 1, 1))
    lengths = xp.linalg.norm(triangle, axis=-2, keepdims=True)
    lengths = xp.where(lengths > 0, lengths, 1.0)

    def factor(top: AnyArray, diagonal: AnyArray) -> AnyArray:
        return xp.linalg.qr(xp.concatenate([top, identity * diagonal], axis=-2), mode="r")

    # Tiny extra rows give a dependent column a direction of its own, so it disturbs no later one.
    padded = factor(triangle / lengths, 1e-13)
    residuals = abs(xp.diagonal(padded, axis1=-2, axis2=-1))
    gains = xp.linalg.norm(xp.linalg.inv(padded), axis=-2)
    kept = ((residuals > _ALIAS_TOLERANCE) & (gains < _MOST_GAIN))[..., None, :]
    inverse = factor(xp.where(kept, triangle / lengths, 0.0), xp.where(kept, 0.0, 1.0))
    both = kept & kept.mT
    inverse = xp.where(both, inverse, identity)
    transform = xp.where(both, xp.linalg.inv(inverse) / lengths.mT, 0.0)

    def widened(matrix: AnyArray) -> AnyArray:
        if len(columns) == count:
            return matrix + passed
        whole = passed.copy()  # only NumPy arrays come with fewer columns
        whole[..., columns[:, None], columns] = matrix
        return whole

    return widened(transform), widened(xp.where(both, inverse * lengths, 0.0))


def _moments(rows: Rows, share: AnyArray) -> Moments:
    xp, y = share.__array_namespace__(), rows.y
    if rows.upper is not None:  # a finite end, or the middle, stands for a censored value
        lower = xp.where(xp.isfinite(y), y, rows.upper)
        y = (lower + xp.where(xp.isfinite(rows.upper), rows.upper, lower)) / 2
    y = xp.where((share > 0) & xp.isfinite(y), y, 0.0)

    def mean_and_variance(values: AnyArray, share: AnyArray) -> tuple[AnyArray, AnyArray]:
        mean = (share * values).sum(-1)
        return mean, (share * (values - mean[..., None]) ** 2).sum(-1)

    positive = xp.where(y > 0, share, 0.0)
    positive = positive / xp.maximum(positive.sum(-1, keepdims=True), 1e-300)
    of_logs = mean_and_variance(xp.log(xp.where(y > 0, y, 1.0)), positive)
    zeros = xp.where(y == 0, share, 0.0).sum(-1)
    return Moments(*mean_and_variance(y, share), zeros, *of_logs)


def block_diagonal(blocks: list[AnyArray]) -> AnyArray:
    xp = blocks[0].__array_namespace__()
    return xp.concatenate(
        [
            xp.concatenate(
                [
                    block if i == j else xp.zeros((*block.shape[:-1], other.shape[-1]))
                    for j, other in enumerate(blocks)
                ],
                axis=-1,
            )
            for i, block in enumerate(blocks)
        ],
        axis=-2,
    )
