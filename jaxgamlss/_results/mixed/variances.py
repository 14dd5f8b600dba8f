"""The variances and correlations of one fit's random terms, with intervals.

A level's raw estimate has the variance s² + unit², that of its effect and of its noise. In a
balanced design the estimate of that sum is a multiple of a chi-square. Intervals take it to be one
always, with Satterthwaite's degrees of freedom from the curvature of the marginal likelihood. So
they are skewed where the groups are few, and reach 0 where the data allow that.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from jaxgamlss._design import SmoothTerm
from jaxgamlss._engine import Effects, Estimates, covariances_of
from jaxgamlss._model import Model
from jaxgamlss._results.mixed.effects import FittedEffects

# Where the criterion is flat, as in ρ at a variance of 0, this is a standard deviation of 10 in the
# logarithm of a loading, or in Fisher's z.
_LEAST_INFORMATION = 0.01
_UNDETERMINED = 5.0  # such a standard error
_VAGUE = 3.0  # the relative error of a chi-square with 0.2 degrees of freedom
_PERSISTENT = 0.99  # an undetermined autocorrelation beyond this is on its edge
_VANISHED = 1e-4  # a smooth with this share of its degrees of freedom has a variance of 0


class Component(NamedTuple):
    """The covariance of one term's effects, in the user's columns."""

    parameter: str
    group: str
    columns: list[str]
    levels: int
    cov: np.ndarray
    noise: np.ndarray  # the square of each column's unit
    errors: np.ndarray  # of each variance or, where that is 0, of its root
    correlations: dict[str, tuple[float, float]]  # by pair: the estimate, and the error of its z
    is_singular: bool = False
    is_smooth: bool = False
    is_serial: bool = False

    def deviations(self, alpha: float) -> np.ndarray:
        """(columns, 3): each standard deviation, and the ends of its interval."""
        from scipy.special import chdtri

        variances = self.cov.diagonal()
        total = variances + self.noise
        with np.errstate(all="ignore"):
            df = np.maximum(2 * (total / self.errors) ** 2, 1e-3)
            ends = total * df / chdtri(df, np.array([[alpha / 2], [1 - alpha / 2]])) - self.noise
            # From 0 the criterion falls by slope v + levels v², where 2v = log(1 + s² / unit²).
            slope, drop = self.noise / self.errors**2, chdtri(1, alpha) / 2
            v = 2 * drop / (slope + np.sqrt(slope**2 + 4 * self.levels * drop))
        from_edge = np.array([0 * v, self.noise * np.expm1(2 * v)])
        lower, upper = np.where(variances == 0, from_edge, ends)
        return np.sqrt([variances, np.clip(lower, 0, variances), upper]).T

    def correlation_rows(self, z: float) -> Iterator[tuple[str, float, float, float]]:
        """Each pair with its correlation, and Fisher's interval. An edge has none."""
        for pair, (estimate, error) in self.correlations.items():
            centre = np.arctanh(estimate) if abs(estimate) < 1 else np.nan
            yield pair, estimate, np.tanh(centre - z * error), np.tanh(centre + z * error)

    @property
    def is_undetermined(self) -> bool:
        """Two groups give one degree of freedom, and this has far less."""
        variances = self.cov.diagonal()
        return bool(((variances > 0) & (self.errors > _VAGUE * (variances + self.noise))).any())

    @property
    def edge(self) -> str | None:
        """In words, the edge that it lies on."""
        where = f"{self.group} in {self.parameter}"
        if nil := [own for own, x in zip(self.columns, self.cov.diagonal(), strict=True) if x == 0]:
            return f"The variance of {' and '.join(nil)} over {where} is 0"
        for pair, (estimate, _) in self.correlations.items():
            if abs(estimate) == 1:
                return f"The correlation of {pair} over {where} is {estimate:+.0f}"
        return f"The covariance of the effects of {where} is singular" if self.is_singular else None


def loading_cov(model: Model, effects: Effects) -> np.ndarray:
    """The covariance of the loadings."""
    covariances = covariances_of(model.spec.random)
    lengths = (covariances.matrix(effects.loadings) ** 2).sum(1)[covariances.rows]
    sizes = np.sqrt(
        np.where(covariances.is_serial, 1.0, lengths + effects.units[covariances.terms] ** 2)
    )
    curvatures, axes = np.linalg.eigh(np.nan_to_num(effects.information * np.outer(sizes, sizes)))
    root = sizes[:, None] * axes / np.sqrt(np.maximum(curvatures, _LEAST_INFORMATION))
    return root @ root.T


def components_of(model: Model, estimates: Estimates) -> list[Component]:
    """Empty for a data set that has no fit."""
    if np.isnan(estimates.llf):
        return []
    found = [*_of_smooths(model, estimates)]
    if estimates.effects is not None:
        found += _of_terms(FittedEffects(model, estimates.effects))
    order = list(model.slices)
    return sorted(found, key=lambda component: order.index(component.parameter))


def _of_terms(effects: FittedEffects) -> Iterator[Component]:
    covariances, found = covariances_of(effects.model.spec.random), effects.found
    joint = loading_cov(effects.model, found)
    for t, ((parameter, _), (term, levels, _, factor, z)) in enumerate(effects.terms.items()):
        if term.curve is not None:  # it has smoothing parameters instead
            continue
        own = (covariances.terms == t) & ~covariances.is_serial
        slots = np.unique(covariances.rows[own])
        root, uncertainty = term.transform @ factor, joint[np.ix_(own, own)]
        moves = term.transform @ covariances.basis[np.ix_(own, slots, slots)]
        cov, slopes = root @ root.T, moves @ root.T + root @ moves.mT
        variances, of_variances = cov.diagonal(), slopes.diagonal(axis1=1, axis2=2)
        squares = np.where(
            variances > 0,
            np.einsum("ja,jk,ka->a", of_variances, uncertainty, of_variances),
            np.einsum("jab,jk,kab->a", moves, uncertainty, moves),
        )
        is_singular, correlations = not factor.diagonal().all(), {}
        for a, b in combinations(range(len(cov)), 2):
            with np.errstate(all="ignore"):  # a variance of 0 has no correlation
                size = np.sqrt(cov[a, a] * cov[b, b])
                r = np.round(cov[a, b] / size, 12)
                shares = slopes[:, a, a] / cov[a, a] + slopes[:, b, b] / cov[b, b]
                slope = (slopes[:, a, b] / size - r * shares / 2) / (1 - r**2)
                error = np.sqrt(slope @ uncertainty @ slope)
            correlations[f"{term.columns[a]}, {term.columns[b]}"] = r, error
        if term.time is not None:
            error = np.sqrt(joint.diagonal()[(covariances.terms == t) & covariances.is_serial][0])
            is_edge = abs(np.tanh(z)) > _PERSISTENT and error > _UNDETERMINED
            rho = np.sign(z) if is_edge else np.tanh(z)
            correlations["successive times"] = np.nan if is_singular else rho, error
        noise = found.units[t] ** 2 * (term.transform**2).sum(1)
        described = parameter, term.group, term.columns, len(levels), cov, noise, np.sqrt(squares)
        yield Component(
            *described, correlations, is_singular, term.is_smooth, term.time is not None
        )


def random_smooths(model: Model) -> Iterator[tuple[str, SmoothTerm, slice]]:
    """The terms `s(..., bs="re")` that are columns, with their parameters and coefficients."""
    for name, predictor in model.design.predictors.items():
        start = model.slices[name].start
        for term, own in zip(predictor.smooths, predictor.smooth_slices, strict=True):
            if term.is_random and len(term.diagonals) and any(term.levels):
                yield name, term, slice(start + own.start, start + own.stop)


def _of_smooths(model: Model, estimates: Estimates) -> Iterator[Component]:
    diagonals, information = model.design.penalties.diagonals, estimates.smoothing_information
    for name, term, own in random_smooths(model):
        group, column = term.group_and_slope
        j, count = diagonals[:, own.start].argmax(), len(term.columns)
        variance = 1 / (estimates.smoothing[j] * diagonals[j, own.start])
        shrunk = np.clip(estimates.edf[own].sum() / count, 1e-300, 1 - 1e-12)
        noise, error = variance * (1 - shrunk) / shrunk, np.nan
        if information[j, j] > 0:  # else it was given, or was saved in format 1
            chosen = information.diagonal() > 0
            error = variance * np.sqrt(
                abs(np.linalg.pinv(information * np.outer(chosen, chosen))[j, j])
            )
        if shrunk < _VANISHED and np.isnan(term.smoothing[0]):
            # On the plateau, the curvature in log λ is the fall from a variance of 0.
            variance, error = 0.0, np.sqrt(variance / (2 * abs(information[j, j]) + 1e-300))
        numbers = np.array([[variance]]), np.array([noise]), np.array([error])
        yield Component(name, group, [column], count, *numbers, {}, is_smooth=True)
