"""Penalties that are not diagonal, against autodiff and against their diagonal equivalents."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from jaxgamlss._design import design
from jaxgamlss._engine.modes import Host, Traced
from jaxgamlss._engine.solver import DiagonalPenalty
from jaxgamlss.smooths._internal import Couplings, Penalties


@pytest.mark.parametrize("mode", [Host(), Traced()], ids=["host", "traced"])
def test_the_log_determinant_has_autodiffs_derivatives(mode):
    rng = np.random.default_rng(0)
    diagonals, rows = rng.uniform(size=(3, 5)) * [[1], [1], [0]], rng.normal(size=(4, 5))
    diagonals[:, 0] = rows[:, 0] = 0
    weights, outer, unset = rng.uniform(size=(3, 4)), rng.normal(size=3), np.full(3, np.nan)
    parts = np.array(
        [np.diag(d) + rows.T * w @ rows for d, w in zip(diagonals, weights, strict=True)]
    )

    def exact(outer):
        return jnp.linalg.slogdet(jnp.tensordot(jnp.exp(outer), parts, 1)[1:, 1:])[1]

    penalty = DiagonalPenalty(mode, Penalties(diagonals, unset, unset, Couplings(rows, weights)))
    with jax.enable_x64(True):
        value, gradient, information, _ = penalty.at(outer).log_determinant()
        np.testing.assert_allclose(value, exact(outer))
        np.testing.assert_allclose(gradient, jax.grad(exact)(outer))
        np.testing.assert_allclose(-information, jax.hessian(exact)(outer))


@pytest.mark.parametrize(
    ("term", "criterion"), [("te(x, z)", "reml"), ("te(x, z)", "aic"), ("s(x, edf=4)", "reml")]
)
def test_moving_half_a_penalty_into_couplings_changes_no_result(term, criterion, monkeypatch):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(size=(200, 3)), columns=["x", "z", "v"])
    data["y"] = rng.poisson(np.exp(2 + np.sin(5 * data.x) * np.cos(4 * data.z)))

    def results():
        fit = jg.fit(f"y ~ v + {term}", data, "nb", criterion=criterion)
        band = fit.confidence(data[:5], unconditional=criterion == "reml")
        robust = fit.get_robustcov_results().bse
        return np.r_[fit.aic, fit.edf, band["se"], robust[:5], fit.profile("v").iloc[0]]

    def halved(predictors, joined=design.joined_penalties):
        whole = joined(predictors)
        own = whole.diagonals.any(0)
        couplings = Couplings(-3 * np.eye(len(own))[own], whole.diagonals[:, own] / 18)
        return whole._replace(diagonals=whole.diagonals / 2, couplings=couplings)

    expected = results()
    monkeypatch.setattr(design, "joined_penalties", halved)
    np.testing.assert_allclose(results(), expected, rtol=2e-3)
