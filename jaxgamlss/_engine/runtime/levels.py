"""The levels of a slab's random effects: numbered for the solver, and named again after it.

Each data set numbers only the levels that it has. So its cost does not depend on the others',
and data sets with different groups can share one program.
"""

from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np

from jaxgamlss._engine.grouping import Grouped, Grouping, gaps_of, ranked
from jaxgamlss._engine.likelihood import (
    DenseLikelihood,
    Kernels,
    Latent,
    Likelihood,
    MixedLikelihood,
    Rows,
    covariances_of,
)
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray, Effects, Spec
from jaxgamlss._engine.solver import Maximum, Setup, Variances

Codes = list[tuple[np.ndarray, ...]]
"""For each data set and term, the codes of the levels that it has."""

# In units of its term. Setting so small a loading to 0 changes the criterion by under 1e-8 a level.
_EDGE = 0.01
_MOST_IN_CACHE = 5000  # effects. With more, rows are sorted by level so as to read them in order


def codes_of(rows: Rows) -> Iterator[np.ndarray]:
    """Those of the rows that count, for each data set."""
    assert rows.grouped is not None
    return (
        own[:, weights > 0] for own, weights in zip(rows.grouped.codes, rows.weights, strict=True)
    )


def numbered(spec: Spec, rows: Rows) -> tuple[Spec, Rows, Codes]:
    """The spec with a layout, unless it has one, and the rows with the codes of that layout."""
    assert rows.grouped is not None
    grouping, terms = spec.grouping or Grouping.of(spec.random, codes_of(rows)), len(spec.random)
    shape = len(rows.y), terms * (terms + 1) // 2, rows.y.shape[1]
    cells, found = np.zeros(shape, int), []
    for own, weights, codes in zip(cells, rows.weights, codes_of(rows), strict=True):
        levels, ranks = ranked(codes)
        own[:, weights > 0] = grouping.numbered(ranks)
        found.append(levels)
    grouped = Grouped(cells, np.ascontiguousarray(rows.grouped.values))
    rows = rows._replace(grouped=grouped)
    if len(cells) == 1 and grouping.size > _MOST_IN_CACHE:
        order = np.argsort(cells[0, np.argmax(grouping.counts)], kind="stable")
        rows = jax.tree.map(lambda x: x.take(order, axis=-1), rows)
    return replace(spec, grouping=grouping), rows, found


def gaps(spec: Spec, codes: Codes) -> np.ndarray:
    assert spec.grouping is not None
    found = np.zeros((len(codes), spec.grouping.size))
    for slot in (spec.grouping.slots[a] for a in spec.grouping.chains):
        for row, levels in zip(found[:, slot.effects], codes, strict=True):
            row[: len(levels[slot.term])] = gaps_of(levels[slot.term])
    return found


def likelihood_of(
    spec: Spec, mode: Mode, kernels: Kernels, rows: Rows, setup: Setup, span: AnyArray | None = None
) -> Likelihood:
    """With random effects, a data set is one run."""
    if spec.grouping is None:
        return DenseLikelihood(mode, kernels, rows, span)
    own = rows if span is None else jax.tree.map(lambda x: mode.take(x, span[0]), rows)
    return MixedLikelihood(DenseLikelihood(mode, kernels, own), spec.grouping, setup.gaps)


def blank_variances(grouping: Grouping, size: int) -> Variances:
    count = len(covariances_of(grouping.terms))
    latent = Latent.blank(grouping, count, size)
    return Variances(latent, latent.units, np.zeros((count, count)), np.zeros((count, size)))


def effects(
    spec: Spec, codes: Codes, maxima: Maximum, setups: Setup, transforms: np.ndarray
) -> list[Effects]:
    """Each data set's, for the user's coefficients and without the levels that it lacks."""
    grouping, variances = spec.grouping, maxima.selection.variances
    assert grouping is not None and variances is not None
    covariances, latent = covariances_of(grouping.terms), variances.latent
    back = np.linalg.inv(transforms + np.eye(transforms.shape[-1]) * setups.aliased[..., None])
    follows, drifts = back.mT @ latent.follows, variances.drift @ transforms.mT
    owners = np.concatenate([np.full(grouping.counts[s.term], s.term) for s in grouping.slots])
    ranks = np.concatenate([np.arange(grouping.counts[s.term]) for s in grouping.slots])
    pattern, found = np.stack(grouping.pattern), []
    for i, levels in enumerate(codes):
        spread, units = latent.spread[i], variances.units[i]
        loadings = covariances.loadings(spread, latent.units[i])
        is_nil = (abs(loadings) < _EDGE * units[covariances.terms]) & ~covariances.is_serial
        natural = np.linalg.inv(np.nan_to_num(covariances.jacobian(spread, latent.units[i])))
        has = ranks < np.array([len(own) for own in levels])[owners]
        used = has[pattern].all(0) & (latent.entries[i] != 0)
        found.append(
            Effects(
                levels=levels,
                modes=latent.modes[i, has],
                follows=follows[i][:, has],
                pairs=(has.cumsum() - 1)[pattern[:, used]],
                entries=latent.entries[i, used],
                loadings=np.where(is_nil & is_nil[covariances.diagonals], 0.0, loadings),
                units=units,
                information=natural @ variances.information[i] @ natural.T,
                drift=natural @ drifts[i],
            )
        )
    return found
