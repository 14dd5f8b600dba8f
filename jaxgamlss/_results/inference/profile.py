"""Profile-likelihood intervals.

An end lies where the root of twice the drop in the likelihood, which is nearly linear in the
coefficient, reaches the normal critical value. Each round of the search refits all open ends in
one batch. Smoothing parameters stay at their estimates, and the likelihood includes their penalty.

Where the dispersion φ maximises the marginal likelihood, the penalized one is not level in φ. The
profile is then of Cox and Reid's adjusted likelihood, l(β, φ) - log |H(φ) + S| / 2, where H(φ) is
the information of the other coefficients at their maximum for that φ.

With random effects it is the profile of the marginal likelihood by ML, as in lme4, and every refit
estimates the variances again.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxgamlss._blocks import Matrix, dense_runs
from jaxgamlss._engine import Data, Estimates, Source, Status, fit_many
from jaxgamlss._errors import ConvergenceWarning, InputError, warn
from jaxgamlss._results import edges, options, selection
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.marginal import refitted
from jaxgamlss._results.inference.roots import crossings
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, parametric
from jaxgamlss.families._internal import require_density

FARTHEST = 40.0  # a predictor on a log or logit scale that has moved so far is at its limit


def profile(record: Record, wanted: Any, alpha: float) -> pd.DataFrame:
    require_density(record.model.spec.family, "A profile likelihood")
    refitting.rows_to_refit(record)
    if record.estimates.status != Status.CONVERGED:
        raise InputError("A profile starts from a maximum, and this fit did not converge.")
    centre = record.estimates.coef
    if record.model.spec.random and record.model.spec.criterion != "ml":
        record = refitted(record, "ml")
    if record.model.is_mixed:  # else it is s(g, bs="re"), whose interval surrounds its own estimate
        centre = record.estimates.coef
    estimates, z = record.estimates, options.critical_value(alpha)
    chosen = parametric(record.model)
    if wanted is not None:
        chosen = chosen[options.select("coefficient", wanted, list(record.model.index[chosen]))]
    ends = np.full((len(chosen), 2), np.nan)
    if (usable := ~record.inestimable[chosen]).any():
        problem = _Profiles(record, chosen[usable])
        columns, sides = np.repeat(chosen[usable], 2), np.tile([-1, 1], usable.sum())
        first, limit, running = (x[columns] for x in problem.bearings(z))

        def root_deviance(ends: np.ndarray, distances: np.ndarray) -> np.ndarray:
            return problem.root_deviance(columns[ends], sides[ends] * distances)

        distances = crossings(
            root_deviance,
            z,
            first=np.where(running == sides, np.inf, first),
            limit=limit,
            starts_flat=estimates.unbounded[columns],
        )
        ends[usable] = (centre[columns] + sides * distances).reshape(-1, 2)
        problem.warn()
    return pd.DataFrame(ends, record.index[chosen], ["lower", "upper"])


def _largest(design: Matrix) -> np.ndarray:
    """Each column's largest size."""
    return np.max([abs(x).max(0) for _, (x,) in dense_runs(design)], axis=0)


def _integrated_axes(record: Record, dispersion: np.ndarray) -> np.ndarray:
    """Columns that make H + S the identity, for the bounded coefficients outside the dispersion."""
    estimates = record.estimates
    total = estimates.information + record.model.design.penalties.matrix(estimates.smoothing)
    counts = ~(dispersion | estimates.aliased | estimates.unbounded) & (total.diagonal() > 0)
    units = np.where(counts, total.diagonal(), np.inf)[:, None] ** -0.5
    curvatures, axes = np.linalg.eigh(total * units * units.T)
    is_clear = curvatures > 1e-10  # of rounding
    return units * axes[:, is_clear] / np.sqrt(curvatures[is_clear])


class _Profiles:
    """Refits with one coefficient held: its column moves into the offset."""

    def __init__(self, record: Record, chosen: np.ndarray) -> None:
        self.record, model = record, record.model
        self.rows = Prediction.of(record, None)
        self.data = model.data(record.rows(""), self.rows.arrays)
        self.dispersion = selection.dispersion_columns(model)
        owners = model.index[np.r_[chosen, *self.dispersion.nonzero()]].get_level_values(
            "parameter"
        )
        self.designs = {**self.data.designs, **{name: self.rows.design(name) for name in owners}}
        penalties = model.design.penalties
        self.penalties = penalties._replace(
            smoothing=record.estimates.smoothing, target_edf=np.nan * penalties.target_edf
        )
        self.free = (record.penalty == 0) & ~penalties.shaped
        self.gain, self.unsettled = 0.0, 0
        self.top = self._penalized(record.estimates)
        self.is_marginal = bool(model.spec.outside)
        if self.is_marginal:
            self.top = record.estimates.marginal
        elif self.dispersion.any():
            self.axes = _integrated_axes(record, self.dispersion)

    def bearings(self, z: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each coefficient's first and farthest distance to try, and its side that is an edge."""
        model, estimates = self.record.model, self.record.estimates
        links = dict(zip(self.rows.etas, model.spec.links, strict=True))
        unitless = np.array([links[name].unitless for name, _ in model.index])
        sizes = np.concatenate([_largest(self.rows.design(name)) for name in model.slices])
        unit = 1 / np.where(sizes > 0, sizes, 1.0)
        wald = z * np.sqrt(abs(estimates.cov.diagonal()))
        first = np.where(estimates.unbounded | (wald == 0), abs(estimates.coef) / 2 + unit, wald)
        limit = np.where(unitless, abs(estimates.coef) + FARTHEST * unit, 1e4 * first)
        limit = np.maximum(limit, np.where(estimates.unbounded, first, 4 * first))
        drift = edges.drift(self.record)
        return first, limit, np.sign(drift) * (abs(drift) > FARTHEST / 8 * unit)

    def root_deviance(self, columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The offsets hold the whole Wald prediction of each refit, so that all start from 0."""
        estimates = self.record.estimates
        held = np.arange(len(self.free)) == columns[:, None]
        variances = estimates.cov[columns, columns, None]
        follows = ~estimates.unbounded[columns, None] & (variances > 0)
        trace = np.where(follows, estimates.cov[columns] / np.where(follows, variances, 1.0), held)
        refits = self._refit(held, estimates.coef + changes[:, None] * trace)
        drop = self.top - (refits.marginal if self.is_marginal else self._penalized(refits))
        if self.dispersion.any() and not self.is_marginal and (found := ~np.isnan(drop)).any():
            drop[found] += self._log_determinant(refits.coef[found]) / 2
        self.gain = max(self.gain, np.max(-drop, initial=0.0, where=~np.isnan(drop)))
        return np.where(np.isnan(drop), np.inf, np.sqrt(2 * np.maximum(drop, 0.0)))

    def warn(self) -> None:
        if self.gain > 0.01:
            warn(
                f"Profiling found a log-likelihood higher than the fit's by {self.gain:.3g}, so "
                "the fit is only a local maximum and these intervals are too wide."
            )
        if self.unsettled:
            warn(
                f"{self.unsettled} refits of the profile reached the iteration limit, so an "
                "interval may be too short. Fit with a higher max_iter.",
                ConvergenceWarning,
            )

    def _penalized(self, fits: Estimates) -> np.ndarray:
        pull = self.penalties.times(self.penalties.smoothing, fits.coef)
        return fits.llf - (pull * fits.coef).sum(-1) / 2

    def _log_determinant(self, coef: np.ndarray) -> np.ndarray:
        """log |H(φ) + S| less the fit's, for the dispersion in each row of `coef`."""
        held = np.broadcast_to(self.dispersion, coef.shape)
        refits = self._refit(held, np.where(held, coef, self.record.estimates.coef))
        total = refits.information + self.penalties.matrix(self.penalties.smoothing)
        with np.errstate(invalid="ignore"):  # a refit that failed is NaN
            return np.linalg.slogdet(self.axes.T @ total @ self.axes).logabsdet

    def _refit(self, held: np.ndarray, guess: np.ndarray) -> Estimates:
        """For each row of `guess`, a fit with those coefficients `held` at it."""
        record, base = self.record, np.where(self.free | held, guess, 0.0)
        sizes = np.full(len(held), len(self.data.y))
        source = Source(sizes, lambda i: self._held(held[i], base[i]))
        start = record.warm_start
        if start is not None:
            start = np.where(self.free | held.any(0), 0.0, start)
        refits = fit_many(record.model.spec, source, self.penalties, start=start, progress=False)
        self.unsettled += (refits.status == Status.ITERATION_LIMIT).sum()
        return refits._replace(coef=base + refits.coef)

    def _held(self, held: np.ndarray, base: np.ndarray) -> Data:
        estimates, data, count = self.record.estimates, self.data, len(held)
        etas = self.record.model.predictors(self.rows.arrays, base)
        offsets = {name: etas[name].ravel() for name in etas}
        kept = ~(held | estimates.aliased)
        designs = {}
        for name, x in self.designs.items():
            own = kept[:, None, self.record.model.slices.get(name, slice(0))]
            if count == 1:  # as a large design comes, which must stay in blocks
                designs[name] = x * own[0, 0]
            else:
                designs[name] = (np.asarray(x) * own).reshape(count * len(x), x.shape[1])

        def tiled(x: np.ndarray | None) -> np.ndarray | None:
            return None if x is None else np.concatenate([x] * count)

        offsets |= {name: np.tile(x, count) for name, x in data.offsets.items() if name not in etas}
        cuts = len(data.y) * np.arange(count + 1)
        rest = tiled(data.weights), tiled(data.upper), cuts, jax.tree.map(tiled, data.grouped)
        return Data(tiled(data.y), designs, offsets, *rest)
