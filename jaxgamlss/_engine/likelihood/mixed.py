"""The likelihood of a mixed model, with the random effects u at their mode.

The solver sees only the other coefficients β, and the profile

    p(β) = max over u of l(Xβ + ZΛu) - uᵀSu / 2.

With A = Z̃ᵀWZ̃ + S and B = XᵀWZ̃, the mode follows β by U = -BA⁻¹, and the information of p is the
Schur complement XᵀWX + UBᵀ. So the joint mode and the joint determinant are those of a dense fit,
once a criterion adds the `volume` of u, (log |S| - log |A|) / 2. A is sparse, and is never inverted
in full.

The prior alone gives A pivots of 1. Rows that are not log-concave, such as inflated zeros, can take
one to 0, where a level's mode vanishes. The integral stays finite there, but the volume does not.
A `floor` of 1 lets no level count as much vaguer than its prior.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.grouping import Grouping
from jaxgamlss._engine.likelihood.base import Latent, Likelihood, Quadratic, Slopes
from jaxgamlss._engine.likelihood.covariances import covariances_of
from jaxgamlss._engine.likelihood.dense import DenseLikelihood
from jaxgamlss._engine.likelihood.effects import EffectDesign
from jaxgamlss._engine.likelihood.kriging import CentredAlgebra, sums_over
from jaxgamlss._engine.likelihood.laplace import laplace, weights_of
from jaxgamlss._engine.likelihood.sparse import Factor, SparseAlgebra
from jaxgamlss._engine.likelihood.taylor import Expansion
from jaxgamlss._engine.problem import AnyArray

# The volume is not level at the mode, so the mode needs twice the digits of an ordinary maximum.
# Below the last decrement Newton's step is trusted, and one that stops shrinking is rounding.
_EXACT, _EXACT_IN_ALL, _CLOSE = 1e-11, 1e-8, 1e-4
_MOST_STEPS, _SHORTEST_SHARE = 60, 1e-6
_LONGEST_MOVE = 2.0  # of a log or a logit in one step
_LONGEST_IN_SDS = 5.0  # from 0; farther out a step may double an effect


class _Climb(NamedTuple):
    trial: AnyArray
    modes: AnyArray  # the best so far, with its ...
    value: AnyArray
    step: AnyArray
    decrement: AnyArray
    share: AnyArray  # of that step, which leads to the trial
    count: AnyArray
    result: Quadratic  # its value is -inf until the mode is found


class MixedLikelihood(Likelihood):
    """`fixed` is the likelihood without the effects. Its rows are one run."""

    def __init__(self, fixed: DenseLikelihood, grouping: Grouping, gaps: AnyArray) -> None:
        super().__init__(fixed.mode, fixed.kernels, fixed.all_slices)
        self.fixed, self.grouping, self.gaps = fixed, grouping, gaps
        self.covariances = covariances_of(grouping.terms)
        links = self.kernels.model.links
        self.is_unitless = np.array([links[slot.parameter].unitless for slot in grouping.slots])
        # A level with one row moves its flat effects against each other, which clipping would undo.
        held = self.covariances.rows[self.covariances.is_held]
        self._is_flat = np.isin(np.arange(len(grouping.slots)), held)
        self.start = Latent.blank(grouping, len(self.covariances), self.size)
        self._factored: list[tuple[np.ndarray, Factor]] = []  # shared with those made by `near`
        self.algebra, self._free_levels = self._algebra()

    def _algebra(self) -> tuple[SparseAlgebra, AnyArray]:
        """With how many effects of each slot are free, if they sum to zero."""
        mode, grouping = self.mode, self.grouping
        if not any(term.is_centred for term in grouping.terms):
            return SparseAlgebra(mode, grouping.elimination), np.zeros(len(grouping.slots))
        design, slots = self.design_at(self.start), grouping.slots
        present = [design.by_level(self.fixed.data.weights, a) > 0 for a in range(len(slots))]
        pairs = zip(slots, present, strict=True)
        levels = {x.effects.start: own for x, own in pairs if grouping.terms[x.term].is_centred}
        sums = sums_over(mode.xp, levels, grouping.size)
        algebra = CentredAlgebra(mode, grouping.elimination, sums, grouping.pattern)
        return algebra, mode.xp.stack([own.sum() - 1 for own in present])

    def design_at(self, latent: Latent) -> EffectDesign:
        loadings, rows = self.covariances.loadings(latent.spread, latent.units), self.fixed.data
        assert rows.grouped is not None
        return EffectDesign(self.mode, self.grouping, rows.grouped, self.gaps, loadings)

    def near(self, latent: Latent | None) -> Likelihood:
        assert latent is not None
        moved = copy(self)
        moved.start = latent
        return moved

    def scores(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Without the effects, which is enough to take bearings by."""
        return self.fixed.scores(point)

    def expand(self, point: AnyArray, barrier: AnyArray | None = None) -> Quadratic:
        """Newton's method finds the mode, from where that of `start` would have moved."""
        mode, xp, near, design = self.mode, self.mode.xp, self.start, self.design_at(self.start)
        rows, zeros = self.fixed.data, np.zeros(self.grouping.size)
        etas = self.fixed.predictors(rows, point)
        lengths = xp.sqrt((design.matrix**2).sum(0)) * self.is_unitless * ~self._is_flat
        longest = design.for_each_effect(_LONGEST_MOVE / (lengths + 1e-100))
        _ = design.values, design.chains  # cached here, since a traced loop could not share them
        prior = design.log_determinant + self._flattening(design)

        def moved(modes: AnyArray, step: AnyArray) -> AnyArray:
            limit = xp.minimum(longest, _LONGEST_IN_SDS + abs(modes))
            return self.algebra.admissible(modes + xp.clip(step, -limit, limit))

        def advance(climb: _Climb) -> _Climb:
            mode.checkpoint()
            modes = climb.trial
            found = self.kernels.derivatives(rows.observed, design.added_to(etas, modes), barrier)
            llf, pull = found.value.sum(), design.pull(modes)
            value, gradient = llf - modes @ pull / 2, design.project(found.first) - pull
            is_higher = (value >= climb.value) | (climb.decrement < _CLOSE)

            def onward() -> _Climb:
                entries = design.information(weights_of(found))
                factor = self.factor(entries)
                is_concave = xp.isfinite(factor.log_determinant)
                usable = mode.branch(is_concave, lambda: factor, lambda: self._safe(design, found))
                step = self.algebra.solve(usable, gradient)
                decrement = gradient @ step
                is_stuck = (climb.decrement < _CLOSE) & (decrement > climb.decrement / 2)
                is_exact = decrement < min(_EXACT, _EXACT_IN_ALL / len(zeros))
                volume = (prior - self.algebra.floored(factor, near.floor)) / 2
                latent = near._replace(
                    least_pivot=self.algebra.least_pivot(factor),
                    point=point,
                    modes=modes,
                    entries=entries,
                    llf=llf,
                    volume=volume,
                )
                result = mode.branch(
                    is_concave & (is_exact | is_stuck),
                    lambda: self._profile(design, found, factor, gradient, value, latent),
                    lambda: climb.result,
                )
                decrement = xp.where(is_concave, decrement, np.inf)
                rest = np.float64(1), climb.count + 1, result
                return _Climb(moved(modes, step), modes, value, step, decrement, *rest)

            def shorter() -> _Climb:
                trial = moved(climb.modes, climb.share / 4 * climb.step)
                return climb._replace(trial=trial, share=climb.share / 4, count=climb.count + 1)

            return mode.branch(is_higher & xp.isfinite(value + gradient.sum()), onward, shorter)

        def is_running(climb: _Climb) -> AnyArray:
            has_hope = (climb.count < _MOST_STEPS) & (climb.share > _SHORTEST_SHARE)
            return (climb.result.value == -np.inf) & has_hope

        start = moved(near.modes, (point - near.point) @ near.follows)
        start, number = xp.where(xp.isfinite(start), start, 0.0), np.float64
        unfound = Quadratic(number(-np.inf), np.zeros(self.size), np.eye(self.size), near)
        rest = number(np.inf), number(1), np.int32(0), unfound
        first = _Climb(start, zeros, number(-np.inf), start, *rest)
        return mode.loop(is_running, advance, first).result

    def information_slope(self, point: AnyArray, at: Quadratic, matrix: AnyArray) -> Slopes:
        latent = at.latent
        assert latent is not None
        design, factor = self.design_at(latent), self.factor(latent.entries)
        return laplace(self.fixed, design, self.algebra, factor, latent, matrix)

    def audit(self, coef: AnyArray) -> AnyArray:
        rows, design = self.fixed.data, self.design_at(self.start)
        etas = design.added_to(self.fixed.predictors(rows, coef), self.start.modes)
        return self.mode.xp.stack([own.sum() for own in self.kernels.audit(rows.observed, etas)])

    def factor(self, entries: AnyArray) -> Factor:
        """On the host the last one is kept: often, as for a normal mean, A has not changed."""
        if self.mode.xp is not np:
            return self.algebra.factor(entries)
        if not (self._factored and np.array_equal(self._factored[0][0], entries)):
            self._factored[:] = [(entries, self.algebra.factor(entries))]
        return self._factored[0][1]

    def _flattening(self, design: EffectDesign) -> AnyArray:
        """What log |S| gains if the priors of the held loadings have a density of 1."""
        held, rows = np.flatnonzero(self.covariances.is_held), self.covariances.rows
        logs = (self.mode.xp.log(2 * np.pi * design.loadings[j] ** 2) for j in held)
        return sum(self._free_levels[rows[j]] * own for j, own in zip(held, logs, strict=True))

    def _safe(self, design: EffectDesign, found: Expansion) -> Factor:
        """A definite stand-in for A, without the rows' convexity and the parameters' coupling."""
        exact, xp = weights_of(found), self.mode.xp
        entries = design.information(lambda i, j: xp.maximum(exact(i, i), 0.0) * (i == j))
        return self.algebra.factor(entries)

    def _profile(
        self,
        design: EffectDesign,
        found: Expansion,
        factor: Factor,
        remainder: AnyArray,
        value: AnyArray,
        latent: Latent,
    ) -> Quadratic:
        """The expansion of p. The `remainder` of the effects' gradient corrects that of β."""
        fixed, weights = self.fixed, weights_of(found)
        random = {slot.parameter for slot in self.grouping.slots}
        coupling = self.mode.xp.concatenate(
            [
                design.project(
                    {i: fixed.scaled(fixed.data.designs[k], weights(i, k)) for i in random}
                )
                for k in self.slices
            ]
        )
        follows, own = -self.algebra.solve(factor, coupling), fixed.expansion_of(found)
        lost = follows @ coupling.T
        information = own.information + (lost + lost.T) / 2
        gradient = own.gradient + follows @ remainder
        return Quadratic(value, gradient, information, latent._replace(follows=follows))
