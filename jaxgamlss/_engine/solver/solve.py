"""The solver: one conditioned data set in, its maximum out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Likelihood, owned_by
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver import openings
from jaxgamlss._engine.solver.coefficients import Bearings, Coefficients, Setup, take_bearings
from jaxgamlss._engine.solver.outer import OuterProblem
from jaxgamlss._engine.solver.penalties import Penalty
from jaxgamlss._engine.solver.rounds import OuterSearch, Rounds
from jaxgamlss._engine.solver.search import Progress, Search
from jaxgamlss._engine.solver.selected import Selection
from jaxgamlss._engine.status import Status


class Maximum(NamedTuple):
    """A fit in the conditioned coordinates."""

    coef: AnyArray
    llf: AnyArray
    information: AnyArray  # unpenalized
    selection: Selection
    scale: AnyArray
    pinned: AnyArray  # bool: its parameter is held back from where the likelihood has no maximum
    status: AnyArray
    iterations: AnyArray
    pushes: AnyArray | None = None  # a root of the information of the walls that keep a shape


class SolverState(NamedTuple):
    """All that is needed to take a fit up again."""

    bearings: Bearings
    progress: Progress | Rounds

    @property
    def running(self) -> AnyArray:
        return self.progress.running


@dataclass(frozen=True)
class Solver:
    """`solve` is `begin`, then `step` while the state is running, then `finish`.

    A step evaluates the likelihood once or, with outer parameters, their criterion once.
    """

    spec: Spec
    likelihood: Likelihood
    setup: Setup
    penalty: Penalty

    def solve(self, pilot: Likelihood | None = None) -> Maximum:
        """`pilot` is the likelihood of a subsample, weighted to stand for all the rows."""
        state = self.begin(pilot)
        return self.finish(self.likelihood.mode.loop(lambda x: x.running, self.step, state))

    def begin(self, pilot: Likelihood | None = None) -> SolverState:
        bearings = take_bearings(pilot or self.likelihood, self.setup, self._has_outer)
        inner = self._inner(bearings)
        if not self._has_outer:
            return SolverState(bearings, self._plain(inner).begin(bearings.warm, np.True_))
        if inner.mixed is not None:
            plain = replace(self, likelihood=inner.mixed.fixed)._inner(bearings)
            return SolverState(bearings, openings.without_effects(self._outer(inner), plain))
        if pilot is None:
            return SolverState(bearings, self._outer(inner).begin(bearings.warm))
        on_subsample = replace(self, likelihood=pilot)._inner(bearings)
        return SolverState(bearings, openings.near_maximum(self._outer(inner), on_subsample))

    def step(self, state: SolverState) -> SolverState:
        inner, progress = self._inner(state.bearings), state.progress
        if isinstance(progress, Rounds):
            return state._replace(progress=self._outer(inner).step(progress))
        return state._replace(progress=self._plain(inner).step(progress))

    def finish(self, state: SolverState) -> Maximum:
        inner = self._inner(state.bearings)
        if isinstance(state.progress, Rounds):
            fit, selection = self._outer(inner).result(state.progress)
        else:
            fit = state.progress.best
            selection = Selection.none(fit.extra.value, len(fit.x))
        coef = inner.likelihood.to_coef(fit.x)
        llf, pinned = fit.extra.value, np.zeros(len(coef), bool)
        if (latent := fit.extra.latent) is not None:
            llf = latent.llf
        if inner.limits is not None:
            pinned = (abs(fit.x) > inner.limits).any() & (inner.limits < np.inf)
        if self.spec.restrained:
            climbed, (llf, *excesses) = llf, self.likelihood.near(latent).audit(coef)
            selection = selection._replace(marginal=selection.marginal + llf - climbed)
            for k, excess in zip(self.spec.restrained, excesses, strict=True):
                pinned = pinned | (owned_by([k], self.likelihood.all_slices) & (excess > 0))
        pushes = None
        if inner.cone is not None:
            walls = inner.cone.walls(fit.x, fit.at.gradient)
            pushes = walls.rows * walls.forces[:, None]
        is_short = fit.converged & inner.is_held_back(fit.x, fit.extra)
        return Maximum(
            coef,
            llf,
            inner.likelihood.information_in_coef(fit.x, fit.extra.information),
            selection,
            state.bearings.scale,
            pinned,
            inner.mode.select(is_short, np.int32(Status.STALLED), fit.status),
            fit.evaluations,
            pushes,
        )

    def _plain(self, inner: Coefficients) -> Search:
        return Search(inner, self.penalty.at(np.zeros(0)), "final")

    def _outer(self, inner: Coefficients) -> OuterSearch:
        return OuterSearch(OuterProblem(inner, self.penalty))

    @property
    def _has_outer(self) -> bool:
        return bool(len(self.penalty.is_fixed) or self.spec.dispersion or self.spec.random)

    def _inner(self, bearings: Bearings) -> Coefficients:
        return Coefficients.of(self.spec, self.likelihood, self.setup, bearings)
