"""Merged rows, edges, aliasing and REML, in problems small enough to solve another way."""

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import jaxgamlss as jg


@pytest.mark.parametrize("mapped", [False, True])
def test_equal_rows_add_their_weights_and_keep_their_offsets(mapped, x64):
    """Tables and `vmap` each have their own way to merge."""
    rng = np.random.default_rng(0)
    x, offset = rng.integers(2, size=(2, 200)).astype(float)
    y, weights = rng.poisson(np.exp(0.5 * x + offset)), rng.choice([0, 0.5, 1, 4], (2, 200))
    design = sm.add_constant(x)
    if mapped:
        found = jax.vmap(
            lambda w: jg.fit_arrays("poisson", y, {"mu": design}, weights=w, offsets={"mu": offset})
        )(weights)
        fits = zip(found.coef["mu"], found.cov, found.llf, strict=True)
    else:
        table = {"y": y, "x": x, "o": offset}
        found = [jg.fit("y ~ x + offset(o)", table, "poisson", weights=w) for w in weights]
        fits = [(fit.params, fit.cov_params(), fit.llf) for fit in found]
    for own, (coef, cov, llf) in zip(weights, fits, strict=True):
        peer = sm.GLM(y, design, sm.families.Poisson(), offset, freq_weights=own).fit(tol=1e-13)
        assert_allclose(coef, peer.params, atol=1e-7)
        assert_allclose(cov, peer.cov_params(), rtol=1e-6)
        assert llf == pytest.approx(peer.llf, abs=1e-7)


@pytest.mark.parametrize("se", [5.0, 20.0, 50.0])
def test_an_edge_begins_at_a_standard_error_of_about_30(se):
    """The information in the log of a Poisson mean is the weighted sum of the counts."""
    fit = jg.fit("y ~ 1", {"y": [0, 1]}, "poisson", weights=[200, se**-2])
    assert fit.converged
    assert fit.boundary == (("mu",) if se > 30 else ())
    assert_allclose(fit.bse, np.nan if se > 30 else se, rtol=1e-4)


@pytest.mark.parametrize("share", [1e-4, 1e-8])
def test_a_column_is_kept_while_earlier_ones_leave_a_billionth_of_it(share):
    x, z, noise = np.random.default_rng(0).normal(size=(3, 50))
    y = x + z + noise
    fit = jg.fit("y ~ x + close", {"y": y, "x": x, "close": x + share * z})
    peer = sm.OLS(y, sm.add_constant(np.c_[x, z])).fit()
    assert fit.llf == pytest.approx(peer.llf, abs=1e-5)
    assert share * fit.params["mu", "close"] == pytest.approx(peer.params[2], rel=1e-5)


def test_reml_allows_for_information_that_changes_with_the_coefficients():
    """It changes most where counts are small. Laplace's approximation is maximised in NumPy."""
    rng, group = np.random.default_rng(0), np.arange(120) % 60
    y = rng.poisson(np.exp(rng.normal(0, 1.2, 60)[group]))
    design = np.c_[np.ones(120), np.eye(60)[group]]

    def laplace(log_precision):
        penalty = np.r_[0, np.full(60, np.exp(log_precision))]
        coef = np.linalg.lstsq(design, np.log(y + 0.5))[0]
        for _ in range(15):
            mu = np.exp(design @ coef)
            total = (design.T * mu) @ design + np.diag(penalty)
            coef = coef + np.linalg.solve(total, design.T @ (y - mu) - penalty * coef)
        deviance = 2 * (mu - y * np.log(mu)).sum() + penalty @ coef**2
        edf = 61 - penalty @ np.linalg.inv(total).diagonal()
        return deviance + np.linalg.slogdet(total)[1] - 60 * log_precision, edf

    best = minimize_scalar(lambda x: laplace(x)[0], bounds=(-2, 2)).x
    fit = jg.fit("y ~ s(g, bs='re')", pd.DataFrame({"y": y, "g": group.astype(str)}), "poisson")
    assert fit.edf == pytest.approx(laplace(best)[1], abs=0.03)
