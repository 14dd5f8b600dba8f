"""The random effects of a fit or a batch as named arrays, and back.

Data sets differ in their levels, so their arrays are joined end to end, with cuts. Only those that
are `fitted` take part. A single fit is a batch of one, and a model without random terms has none of
these arrays.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxgamlss._design import MAX_STEPS, GroupTerm
from jaxgamlss._engine import Effects, Estimates, Status
from jaxgamlss._model import Model, level_parts
from jaxgamlss._saving.random_terms import count_loadings
from jaxgamlss._saving.values import NamedArrays, shaped

_NUMBERS = ("modes", "follows", "entries", "loadings", "units", "information", "drift")


def pack_effects(model: Model, estimates: Estimates) -> NamedArrays:
    if not model.design.random:
        return {}
    every = list(estimates.effects) if np.ndim(estimates.llf) else [estimates.effects]
    found = [own for own in every if own is not None]
    levels = [codes for own in found for codes in own.levels]
    return {
        "fitted": np.array([own is not None for own in every], "bool"),
        "level_cuts": np.cumsum([0, *map(len, levels)], dtype="int64"),  # by data set, then term
        "entry_cuts": np.cumsum([0, *(len(own.entries) for own in found)], dtype="int64"),
        # A series of an AR(1) counts 2**32, and its first time is 2**30.
        "levels": _joined(levels, "int64"),
        "modes": _joined((own.modes for own in found), "float64"),
        "follows": _joined((own.follows.T for own in found), "float64"),
        "pairs": _joined((own.pairs.T for own in found), "int64"),
        "entries": _joined((own.entries for own in found), "float64"),
        "loadings": _joined((own.loadings for own in found), "float64"),
        "units": _joined((own.units for own in found), "float64"),
        "information": _joined((own.information for own in found), "float64"),
        "drift": _joined((own.drift for own in found), "float64"),
    }


def with_effects(model: Model, estimates: Estimates, arrays: NamedArrays) -> Estimates:
    """The estimates, which have been checked, with the effects that the arrays hold."""
    terms = list(model.design.random.values())
    if not terms:
        if arrays:
            raise ValueError("its random effects belong to no term")
        return estimates
    llf, converged = np.ravel(estimates.llf), np.ravel(estimates.status) == Status.CONVERGED
    fitted = shaped(arrays["fitted"], "the list of fitted effects", "bool", llf.shape)
    if (np.isfinite(llf) & ~fitted).any():
        raise ValueError("a fit lacks its random effects")
    if np.isnan(np.ravel(estimates.marginal)[converged]).any():
        raise ValueError("marginal is not finite")
    every = np.full(len(fitted), None)
    found = _cut(arrays, terms, int(fitted.sum()), len(model.index))
    for at, effects in zip(np.flatnonzero(fitted), found, strict=True):
        _check_positions(effects, terms)
        if converged[at]:  # only a fit that failed may hold any numbers
            _check_numbers(effects)
        every[at] = effects
    return estimates._replace(effects=every if np.ndim(estimates.llf) else every[0])


def _joined(parts: Iterable[np.ndarray], dtype: str) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *map(np.ravel, parts)], dtype=dtype)


def _cut(
    arrays: NamedArrays, terms: Sequence[GroupTerm], sets: int, coefficients: int
) -> Iterator[Effects]:
    """Views of the file's arrays, so that nothing is allocated on the word of a cut."""

    def read(name: str, dtype: str, *shape: int) -> np.ndarray:
        size = int(np.prod(shape, dtype=object))
        return shaped(arrays[name], f"effects/{name}", dtype, (size,)).reshape(shape)

    def cuts(name: str, count: int) -> np.ndarray:
        found = read(name, "int64", count + 1)
        if found[0] or (found[1:] < found[:-1]).any():
            raise ValueError(f"effects/{name} does not rise from 0")
        return found

    level_cuts, entry_cuts = cuts("level_cuts", sets * len(terms)), cuts("entry_cuts", sets)
    levels = np.split(read("levels", "int64", int(level_cuts[-1])), level_cuts[1:-1])
    sizes = np.diff(level_cuts).reshape(sets, len(terms)) @ [len(t.transform) for t in terms]
    mode_cuts, count = np.cumsum([0, *sizes]), count_loadings(terms)
    modes = read("modes", "float64", int(mode_cuts[-1]))
    follows = read("follows", "float64", len(modes), coefficients)
    entries = read("entries", "float64", int(entry_cuts[-1]))
    pairs = read("pairs", "int64", len(entries), 2)
    loadings = read("loadings", "float64", sets, count)
    units = read("units", "float64", sets, len(terms))
    information = read("information", "float64", sets, count, count)
    drift = read("drift", "float64", sets, count, coefficients)
    for at in range(sets):
        own, own_entries = slice(*mode_cuts[at : at + 2]), slice(*entry_cuts[at : at + 2])
        yield Effects(
            levels=tuple(levels[at * len(terms) : (at + 1) * len(terms)]),
            modes=modes[own],
            follows=follows[own].T,
            pairs=pairs[own_entries].T,
            entries=entries[own_entries],
            loadings=loadings[at],
            units=units[at],
            information=information[at],
            drift=drift[at],
        )


def _check_positions(effects: Effects, terms: Sequence[GroupTerm]) -> None:
    for term, codes in zip(terms, effects.levels, strict=True):
        groups, steps = level_parts(term, codes)
        times = MAX_STEPS if term.times is None else len(term.times)
        if not (
            len(codes)
            and (codes[1:] > codes[:-1]).all()
            and _lie_below(groups, len(term.cells))
            and (steps is None or _lie_below(steps, times))
        ):
            raise ValueError(f"the fitted levels do not belong to {term.label[:100]}")
    if not _lie_below(effects.pairs, len(effects.modes)):
        raise ValueError("effects/pairs names an effect that it lacks")


def _check_numbers(effects: Effects) -> None:
    for name in _NUMBERS:
        if not np.isfinite(getattr(effects, name)).all():
            raise ValueError(f"effects/{name} is not finite")
    rows, columns = effects.pairs
    diagonal = np.bincount(rows, effects.entries * (rows == columns), len(effects.modes))
    if not ((diagonal > 0).all() and (effects.units > 0).all()):
        raise ValueError("a random effect has no positive precision")


def _lie_below(positions: np.ndarray, end: int) -> bool:
    return bool(((positions >= 0) & (positions < end)).all())
