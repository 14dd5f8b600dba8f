"""What selecting the smoothness adds to the covariance and to the degrees of freedom.

With the log smoothing parameters ρ, their covariance Vρ, and J = dβ/dρ, Wood, Pya and Säfken
(2016) give

    Vc = cov + J Vρ Jᵀ + V″,    V″ = ¼ Σₖₗ Vρₖₗ C Sₖ C Sₗ C.

C is the covariance at a known dispersion. V″ is the variance of its square root R, for which
dR/dρₖ = -C Sₖ R / 2. Unlike that of Cholesky's factor, it is the same in any parametrisation.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from jaxgamlss._covariance import scaled_inverse
from jaxgamlss._engine import Estimates, covariances_of
from jaxgamlss._model import Model
from jaxgamlss._results.mixed import FittedEffects, loading_cov
from jaxgamlss.smooths._internal import Penalties

# On a plateau the criterion has no curvature. This is a prior standard deviation of 7 for each ρ,
# which spans everything from no penalty to a term that has vanished.
_LEAST_INFORMATION = 0.02
_ENTRIES_AT_A_TIME = 2**20


def count_selected(model: Model) -> int:
    """How many smoothing parameters a criterion chooses."""
    return int(model.design.penalties.selected.sum())


def dispersion_columns(model: Model) -> np.ndarray:
    """Whether each coefficient maximises the marginal likelihood, and not the penalized one."""
    found = np.zeros(len(model.index), bool)
    for position in model.spec.dispersion:
        found[model.slices[model.spec.family.parameters[position].name]] = True
    return found


def added_cov(model: Model, estimates: Estimates) -> np.ndarray:
    """Vc less `cov`."""
    return _added(model, estimates, at_known_dispersion(model, estimates), slice(None))


def extra_of_levels(effects: FittedEffects, cov: np.ndarray) -> Iterator[float]:
    """`extra_df` for the smooths that are random terms, by factor. Levels count as independent.

    In the standardised effects u, S is the identity, H = C⁻¹ - I, and J = -C Sₖ u.
    """
    found, covariances = effects.found, covariances_of(effects.model.spec.random)
    joint, terms = loading_cov(effects.model, found), effects.terms
    for factors in dict.fromkeys(placed.term.factors for placed in terms.values()):
        is_own = np.array([placed.term.factors == factors for placed in terms.values()])
        own = is_own[covariances.terms]
        slots, own = _diagonal(covariances.basis[own]).any(0), own & ~covariances.is_held
        parts, halves = _diagonal(covariances.basis[own])[:, slots], found.loadings[own] / 2
        information = np.linalg.inv(joint[np.ix_(own, own)]) * np.outer(halves, halves)
        uncertainty = np.linalg.inv(information + _LEAST_INFORMATION * np.eye(len(halves)))
        modes, inverse, follows = effects.by_level(list(compress(terms, is_own)))
        blocks, is_present = inverse + follows @ cov @ follows.mT, halves @ parts != 0
        shares = (blocks - blocks @ blocks) * np.outer(is_present, is_present)
        moments = modes[:, :, None] * modes[:, None] + blocks / 4
        extra = (parts.T @ uncertainty @ parts * (shares * moments).sum(0)).sum()
        yield min(extra, _diagonal(shares).sum())


def extra_df(model: Model, estimates: Estimates) -> np.ndarray:
    """tr(Vc H) less edf, kept between 0 and tr(F - F²), where F = C H."""
    extra = np.zeros(estimates.llf.shape)
    if not model.spec.is_marginal:
        return extra
    usable = estimates.smoothing_information.any((-2, -1)) & np.isfinite(estimates.edf.sum(-1))
    sets = np.flatnonzero(usable & np.isfinite(estimates.cov).all((-2, -1)))
    stacked = estimates if extra.ndim else Estimates(*(np.asarray(x)[None] for x in estimates))
    step = max(_ENTRIES_AT_A_TIME // max(len(model.index), 1) ** 2, 1)
    for start in range(0, len(sets), step):
        some = sets[start : start + step]
        with np.errstate(all="ignore"):  # a fit that failed may hold anything
            extra.flat[some] = _extra_df(model, Estimates(*(field[some] for field in stacked)))
    return extra


def _extra_df(model: Model, estimates: Estimates) -> np.ndarray:
    """The unpenalized coefficients follow the others, whose information is then C⁻¹ - S.

    So the trace needs only the penalized block, and no badly scaled column can spoil it.
    """
    own = np.flatnonzero(model.design.penalties.diagonals.any(0))
    penalties, smoothing = _among(model.design.penalties, own), estimates.smoothing[:, None]
    known = at_known_dispersion(model, estimates)[:, own[:, None], own]
    change = estimates.cov[:, own[:, None], own] - known + _added(model, estimates, known, own)
    is_penalized = smoothing @ penalties.diagonals > 0
    inverse = scaled_inverse(known * is_penalized * is_penalized.mT)
    extra = (change * inverse).sum((1, 2)) - _diagonal(penalties.times(smoothing, change)).sum(1)
    shrunk = penalties.times(smoothing, known)  # I - F
    most = _diagonal(shrunk).sum(1) - (shrunk * shrunk.mT).sum((1, 2))
    return np.fmax(np.fmin(extra, most), 0.0)


def _added(
    model: Model, estimates: Estimates, known: np.ndarray, own: slice | np.ndarray
) -> np.ndarray:
    """J Vρ Jᵀ + V″ for the `own` coefficients, which include all penalized ones."""
    information = np.nan_to_num(estimates.smoothing_information, posinf=0.0, neginf=0.0)
    curvatures, axes = np.linalg.eigh(information)
    root = axes.mT / np.sqrt(np.maximum(curvatures, 0.0) + _LEAST_INFORMATION)[..., None]
    root = root * information.any(-1)[..., None, :]  # Vρ = rootᵀ root, over those selected
    moves = root @ estimates.drift[..., own]
    weights, penalties = (
        root * estimates.smoothing[..., None, :],
        _among(model.design.penalties, own),
    )
    if penalties.couplings is None:
        parts = weights @ penalties.diagonals
        return moves.mT @ moves + known @ (known * (parts.mT @ parts)) @ known / 4
    changes = (penalties.times(x[..., None, :], known) for x in np.moveaxis(weights, -2, 0))
    return moves.mT @ moves + sum(change @ known @ change.mT for change in changes) / 4


def _among(penalties: Penalties, own: slice | np.ndarray) -> Penalties:
    couplings = penalties.couplings
    couplings = couplings and couplings._replace(rows=couplings.rows[:, own])
    return penalties._replace(diagonals=penalties.diagonals[:, own], couplings=couplings)


def at_known_dispersion(model: Model, estimates: Estimates) -> np.ndarray:
    """C, as in `edf`: a Schur complement, with the dispersion's own block beside it."""
    cov, is_dispersion = estimates.cov, dispersion_columns(model)
    if not is_dispersion.any():
        return cov
    # What is on an edge is held already, and its tiny covariances are a trace of other directions.
    cross = (cov * ~estimates.unbounded[..., None, :])[..., is_dispersion]
    own = (cross * ~estimates.unbounded[..., None])[..., is_dispersion, :]
    rest = cov - cross @ scaled_inverse(own) @ cross.mT
    return np.where(is_dispersion, cov, rest) * (is_dispersion == is_dispersion[:, None])


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=-2, axis2=-1)
