"""Where a search for the outer parameters begins, if a simpler problem can show the way."""

from dataclasses import replace

import numpy as np

from jaxgamlss._engine.likelihood import Approximation
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.outer import OuterProblem
from jaxgamlss._engine.solver.rounds import LONG_LEASH, SHORT_LEASH, OuterSearch, Rounds, is_sound
from jaxgamlss._engine.solver.search import Search
from jaxgamlss._engine.solver.spreads import first_latent

# A concave quadratic takes a few steps. One that takes more is not concave, and is of no use.
_REHEARSAL_STEPS = 40


def without_effects(search: OuterSearch, plain: Coefficients) -> Rounds:
    """From a fit of `plain`, the same problem without its random effects.

    A joint fit with them could explain every row, and leave the dispersion nothing.
    """
    mixed, bearings = search.inner.mixed, plain.bearings
    assert mixed is not None
    precision = search.problem.penalty.at(search.guesses.first(bearings.typical))
    first = Search(plain, precision, "inner", SHORT_LEASH).maximum(bearings.warm, np.True_)
    rounds = search.begin(first.x, first_latent(mixed, plain.likelihood.to_coef(first.x)))
    return rounds._replace(exploring=np.False_, searches=np.int32(1), evaluations=first.evaluations)


def near_maximum(search: OuterSearch, pilot: Coefficients) -> Rounds:
    """Where each pass over the rows is dear: start from searches that need few.

    `pilot` is the same problem on a subsample, and gives the coefficients at the first guess.
    The outer parameters are then selected on the likelihood's expansion there, which is nearly
    the likelihood itself when the rows are many.
    """
    inner, mode, penalty = search.inner, search.mode, search.problem.penalty
    precision = penalty.at(search.guesses.balanced(inner.bearings.typical))
    jointly = replace(inner.spec, dispersion=(), outside=())
    first = Search(pilot, precision, "rough", LONG_LEASH).maximum(inner.bearings.warm, np.True_)
    rough = Search(replace(inner, spec=jointly), precision, "rough").maximum(first.x, np.False_)
    expanded = replace(
        inner,
        spec=replace(inner.spec, method="newton", max_iter=_REHEARSAL_STEPS),
        likelihood=Approximation(inner.likelihood, rough.x, rough.extra),
    )
    rehearsal = OuterSearch(OuterProblem(expanded, penalty))
    rounds = mode.loop(
        lambda x: x.running & (x.failures == 0) & (x.evaluations < 5 * _REHEARSAL_STEPS),
        rehearsal.step,
        rehearsal.begin(rough.x)._replace(exploring=np.False_, searches=np.int32(2)),
    )
    cold = search.begin(inner.bearings.warm)._replace(evaluations=rough.evaluations)
    warm = cold._replace(
        climb=search.problem.climb_from(rounds.best.x, rounds.best.extra.fit.x, None),
        typical=rounds.typical,
        is_corrected=np.True_,
        exploring=np.False_,
        searches=np.int32(2),
    )
    useful = first.converged & rough.converged & is_sound(rounds.best) & (rounds.failures == 0)
    return mode.select(useful, warm, cold)
