"""The solver: one conditioned data set in, its maximum out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Likelihood
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver.coefficients import (
    Bearings,
    Coefficients,
    Search,
    Setup,
    take_bearings,
)
from jaxgamlss._engine.solver.outer import OuterProblem, Rounds
from jaxgamlss._engine.solver.penalties import Penalty


class Maximum(NamedTuple):
    """A fit in the conditioned coordinates."""

    coef: AnyArray
    llf: AnyArray
    information: AnyArray  # unpenalized
    smoothing: AnyArray
    scale: AnyArray
    status: AnyArray
    iterations: AnyArray


class SolverState(NamedTuple):
    """All that is needed to take a fit up again."""

    bearings: Bearings
    progress: Search | Rounds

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
            return SolverState(bearings, inner.begin(bearings.warm))
        outer = OuterProblem(inner, self.penalty)
        if pilot is None:
            return SolverState(bearings, outer.begin(outer.guess, bearings.warm))
        on_subsample = replace(self, likelihood=pilot)._inner(bearings)
        return SolverState(bearings, outer.begin_near_maximum(on_subsample))

    def step(self, state: SolverState) -> SolverState:
        inner, progress = self._inner(state.bearings), state.progress
        if isinstance(progress, Rounds):
            return state._replace(progress=OuterProblem(inner, self.penalty).step(progress))
        unpenalized = self.penalty.at(np.zeros(0))
        return state._replace(progress=inner.step(progress, unpenalized, np.True_, "final"))

    def finish(self, state: SolverState) -> Maximum:
        inner = self._inner(state.bearings)
        if isinstance(state.progress, Rounds):
            fit, outer = OuterProblem(inner, self.penalty).result(state.progress)
        else:
            fit, outer = state.progress.best, np.zeros(0)
        return Maximum(
            inner.likelihood.to_coef(fit.x),
            fit.extra.value,
            inner.likelihood.information_in_coef(fit.x, fit.extra.information),
            self.penalty.natural(outer),
            state.bearings.scale,
            fit.status,
            fit.evaluations,
        )

    @property
    def _has_outer(self) -> bool:
        return len(self.penalty.is_fixed) > 0

    def _inner(self, bearings: Bearings) -> Coefficients:
        return Coefficients.of(self.spec, self.likelihood, self.setup, bearings, self._has_outer)
