"""The CRPS, against closed forms and plain sums."""

import numpy as np
import pytest
from scipy import stats

import jaxgamlss as jg
from jaxgamlss._results.scores import crps


def score(y, family, **parameters):
    full = {name: np.full(len(y), value) for name, value in parameters.items()}
    return crps(jg.distribution(family, **full), np.array(y, float))


@pytest.mark.parametrize("sigma", [1e-6, 1.0, 1e9])
def test_normal(sigma):
    z = np.array([-50.0, -1.3, 0.0, 0.2, 6.0])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    found = score(sigma * (3 + z), "normal", mu=3 * sigma, sigma=sigma)
    np.testing.assert_allclose(found, sigma * exact, rtol=1e-8)


@pytest.mark.parametrize("gamma", [-0.4, 0.3, 0.9, 1.3])
def test_generalized_pareto(gamma):
    y = np.array([0.01, 0.7, 2.0, 500.0])
    above = stats.genpareto.sf(y, gamma)
    exact = y - 2 * (1 - above ** (1 - gamma)) / (1 - gamma) + 1 / (2 - gamma)
    np.testing.assert_allclose(score(y, "gpd", sigma=1.0, gamma=gamma), exact, rtol=1e-6)


def test_a_tail_too_heavy_scores_infinity():
    assert score([1.0], "gpd", sigma=1.0, gamma=2.5)[0] == np.inf


@pytest.mark.parametrize(
    ("mu", "alpha", "omega"),
    [(0.01, 1.0, 0.0), (3.0, 0.5, 0.3), (40.0, 4.0, 0.0), (5000.0, 1e-3, 0.0), (900.0, 0.01, 0.6)],
)
def test_counts(mu, alpha, omega):
    y, counts = np.array([0, 1, 5, 64, 65, 300, 5100]), np.arange(20_000)[:, None]
    cdf = omega + (1 - omega) * stats.nbinom.cdf(counts, 1 / alpha, 1 / (1 + alpha * mu))
    exact = ((cdf - (y <= counts)) ** 2).sum(0)
    found = score(y, "zinb", mu=mu, alpha=alpha, omega=omega)
    np.testing.assert_allclose(found, exact, rtol=1e-4)


def test_residuals_do_not_repeat_the_draws_that_made_the_data():
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    fit = jg.fit("y ~ x", {"x": x, "y": rng.poisson(0.2, 2000)}, "poisson")
    assert abs(np.corrcoef(x, fit.residuals(seed=0))[0, 1]) < 0.07
