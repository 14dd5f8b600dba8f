"""Families mixed over normal effects, against closed forms, SciPy's quadrature and simulation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from jaxgamlss import families
from jaxgamlss._errors import InputError, ModelWarning
from jaxgamlss._results import scores
from jaxgamlss.families._internal import Mixture, get_link, moment
from jaxgamlss.families._mixture import _move
from jaxgamlss.families._numerics.evaluate import _run
from jaxgamlss.plots._observations import Observations


def mixture(name, params, **sds):
    """With the default links."""
    family = families.get(name)
    links = {one.name: get_link(one.link) for one in family.parameters}
    return Mixture(family, params, {key: (links[key], sd) for key, sd in sds.items()})


def expectation(function, near=0.0):
    """E function(Z), where the function may change quickly `near` some point."""
    points = near + np.array([-0.2, 0.0, 0.2])

    def weighted(z):
        return function(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return integrate.quad(weighted, -14, 14, points=points, epsabs=0, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize("sd", [1e-9, 0.3, 1.0, 3.0, 100.0, 1e4])
def test_a_normal_with_a_normal_effect_is_normal(sd):
    mixed, exact = mixture("normal", {"mu": 3, "sigma": 1}, mu=sd), stats.norm(3, np.hypot(1, sd))
    y = 3 + exact.std() * np.r_[-100, -30, np.linspace(-9, 9, 181), 40]
    for method in ("logcdf", "logsf", "logpdf"):
        assert_allclose(getattr(mixed, method)(y), getattr(exact, method)(y), rtol=0, atol=1e-6)
    assert_allclose(mixed.logcdf(y[-10]), exact.logcdf(y[-10]), rtol=1e-6)  # about -1e-16
    q = [0, 1e-30, 0.01, 0.5, 0.9, 1]
    assert_allclose(mixed.ppf(q), exact.ppf(q), atol=1e-7 * exact.std())
    assert_allclose(mixed.isf(q), exact.isf(q), atol=1e-7 * exact.std())
    assert_allclose([mixed.mean(), mixed.std()], [3, exact.std()])


def test_a_lognormal_stays_lognormal_beside_an_atom():
    params = {"mu": 1.0, "sigma": 0.2, "omega": 0.3}
    mixed = mixture("zero_inflated(lognormal)", params, mu=2.0)
    exact, y = stats.lognorm(np.hypot(0.2, 2), scale=np.e), np.geomspace(1e-6, 1e8, 30)
    assert_allclose(mixed.cdf(y), 0.3 + 0.7 * exact.cdf(y), rtol=1e-6)
    assert_allclose(mixed.sf(y), 0.7 * exact.sf(y), rtol=1e-6)
    assert_allclose(mixed.pdf([-1, 0, 2]), [0, 0.3, 0.7 * exact.pdf(2)], rtol=1e-6)
    assert_allclose([mixed.log_below(0), mixed.log_at_least(0)], [-np.inf, 0])
    assert_allclose(mixed.ppf([0, 0.29, 0.307, 0.93, 1]), exact.ppf([0, 0, 0.01, 0.9, 1]), 1e-6)
    assert_allclose(mixed.mean(), 0.7 * exact.mean(), rtol=1e-6)
    assert_allclose(mixed.var(), 0.7 * exact.moment(2) - (0.7 * exact.mean()) ** 2, rtol=1e-6)


def test_a_quantile_on_an_upper_atom_is_the_atom():
    mixed = mixture("one_inflated(beta)", {"mu": 0.4, "sigma": 0.3, "kappa": 0.2}, kappa=1.0)
    mass = expectation(lambda z: special.expit(special.logit(0.2) + z))
    assert_array_equal(mixed.isf(mass * np.array([1e-3, 0.5, 0.999, 1.5])) == 1, [1, 1, 1, 0])


def test_a_far_spike_is_found_among_heavy_tails():
    """So narrow a t only adds its own power tail to the effect's density."""
    y = 1e4 * np.arange(8.0, 10.5, 0.25)
    mixed = mixture("student_t", {"mu": 0, "sigma": 1, "nu": 5}, mu=1e4)
    smoothing = 1 + 21 * (1e4 / y) ** 2 + 378 * (1e4 / y) ** 4  # the series of E (1 + 1e4 Z / y)^-6
    exact = stats.norm(0, np.sqrt(1e8 + 5 / 3)).pdf(y) + stats.t(5).pdf(y) * smoothing
    assert_allclose(mixed.pdf(y), exact, rtol=2e-3)


@pytest.mark.parametrize(("mu", "sd"), [(3.0, 0.5), (5000.0, 1.0), (0.1, 3.0)])
def test_poisson_lognormal(mu, sd):
    mixed, mean = mixture("poisson", {"mu": mu}, mu=sd), mu * np.exp(sd**2 / 2)
    assert_allclose([mixed.mean(), mixed.var()], [mean, mean + mean**2 * np.expm1(sd**2)], 1e-6)
    counts = np.floor(mu * np.exp(sd * np.array([-5, -1, 0.3, 2, 5])))
    for y in counts:
        near = np.log((y + 1) / mu) / sd

        def pmf(y, rate):
            return np.exp(y * np.log(rate) - rate - special.gammaln(y + 1))

        for ours, given in ((mixed.cdf, special.pdtr), (mixed.sf, special.pdtrc), (mixed.pmf, pmf)):
            exact = expectation(lambda z, y=y, f=given: f(y, mu * np.exp(sd * z)), near)
            assert_allclose(ours(y), exact, rtol=1e-6)
    assert_array_equal(mixed.ppf(mixed.cdf(counts[:3])), counts[:3])
    assert_array_equal(mixed.isf(mixed.sf(counts[3:])), counts[3:])


def test_binomial():
    mixed, y = mixture("binomial", {"mu": 0.3, "trials": 20}, mu=4.0), np.arange(21)

    def pmf(k):
        def given(z):
            chance = special.expit(special.logit(0.3) + 4 * z)
            return math.comb(20, k) * chance**k * (1 - chance) ** (20 - k)

        return expectation(given)

    exact = np.array([pmf(k) for k in y])
    assert_allclose(mixed.pmf(y), exact, rtol=1e-6)
    assert_allclose(mixed.cdf(y + 0.5), exact.cumsum(), rtol=1e-6)
    assert_allclose(np.exp(mixed.log_at_least(y)), exact[::-1].cumsum()[::-1], rtol=1e-6)
    assert_allclose([mixed.mean(), mixed.var()], [exact @ y, exact @ y**2 - (exact @ y) ** 2], 1e-6)
    assert_array_equal(mixed.ppf(exact.cumsum() - exact / 2), y)
    assert mixed.support() == (0, 20)
    assert (mixed.pmf(21), mixed.pmf(0.5), mixed.sf(20)) == (0, 0, 0)


def test_zinb_with_two_effects_and_its_draws():
    mixed = mixture("zinb", {"mu": 8.0, "alpha": 0.25, "omega": 0.2}, mu=0.8, omega=1.5)
    omega = expectation(lambda z: special.expit(special.logit(0.2) + 1.5 * z))
    y = np.array([0, 3, 20, 900])
    nb = [
        expectation(lambda z, k=k: special.nbdtrc(k, 4, 1 / (1 + 2 * np.exp(0.8 * z)))) for k in y
    ]
    exact = (1 - omega) * np.array(nb)
    assert_allclose(mixed.sf(y), exact, rtol=1e-6)
    assert_allclose(mixed.pmf(0), 1 - exact[0], rtol=1e-6)
    assert_array_equal(mixed.isf(exact[:3] * 1.00001), y[:3])
    mean = (1 - omega) * 8 * np.exp(0.32)
    square = mean + (1 - omega) * 1.25 * 64 * np.exp(1.28)
    assert_allclose([mixed.mean(), mixed.var()], [mean, square - mean**2], rtol=1e-6)
    draws = mixed.rvs(200_000, random_state=0)
    assert draws.dtype == np.int64
    assert_allclose((draws[:, None] > y).mean(0), exact, atol=0.004)


def test_a_parameter_on_a_closed_end_stays_there():
    mixed = mixture("zinb", {"mu": 3.0, "alpha": 0.0, "omega": 0.0}, alpha=1.0, omega=1.0)
    assert_allclose(mixed.cdf([0, 4]), stats.poisson(3).cdf([0, 4]))


def test_an_effect_stops_at_the_end_of_a_range():
    mixed = Mixture(families.get("poisson"), {"mu": 1.0}, {"mu": (get_link("identity"), 2.0)})
    zero = stats.norm.cdf(-0.5) + np.exp(1) * stats.norm.cdf(-1.5)
    assert_allclose([mixed.pmf(0), mixed.cdf(0)], zero, rtol=1e-5)
    assert_allclose(mixed.mean(), stats.norm.cdf(0.5) + 2 * stats.norm.pdf(0.5), rtol=1e-3)
    assert_allclose((mixed.rvs(50_000, random_state=0) == 0).mean(), zero, atol=0.01)


def test_infinite_moments_and_moving_ends():
    mixed = mixture("gpd", {"sigma": 1.0, "gamma": [-0.5, -0.5, 0.7, 2]}, sigma=[0, 0.3, 0.3, 0.3])
    assert_array_equal(mixed.support()[1], [2, np.inf, np.inf, np.inf])
    assert_allclose(moment(mixed, 1, None)[2:], [np.exp(0.045) / 0.3, np.inf])
    with pytest.warns(ModelWarning, match="variance of gpd is infinite in 2 of 4 rows"):
        assert_array_equal(np.isinf(mixed.var()), [0, 0, 1, 1])


@pytest.mark.parametrize(
    ("name", "params"), [("poisson", {"mu": 3.3}), ("normal", {"mu": 3.3, "sigma": 2.0})]
)
def test_no_spread_gives_exactly_the_plain_answers_and_nan_gives_nan(name, params):
    plain, mixed = families.distribution(name, **params), mixture(name, params, mu=[0, 1, np.nan])
    assert mixed.shape == (3,)
    assert_array_equal(mixed.params["mu"], [3.3] * 3)
    x = np.array([0, 0.3, 1, np.nan])
    for method in ("logpdf", "pmf", "logpmf", "logcdf", "logsf", "log_below", "ppf", "isf"):
        values = getattr(mixed, method)(x[:, None])
        assert_array_equal(values[:, 0], getattr(plain, method)(x))
        assert_array_equal(np.isnan(values), np.isnan(x[:, None] + [0, 1, np.nan]))
    assert_array_equal(mixed.var()[::2], [plain.var(), np.nan])
    assert_array_equal(mixture(name, params, mu=0).rvs(9, 1), plain.rvs(9, 1))
    assert mixture(name, params, mu=[]).cdf(1).shape == (0,)


def test_a_new_shape_compiles_nothing():
    mixture("poisson", {"mu": 3.0}, mu=1.0).median()
    before = _run._cache_size(), _move._cache_size()
    mixture("poisson", {"mu": np.linspace(1, 2, 2100)}, mu=0.1).median()
    assert (_run._cache_size(), _move._cache_size()) == before


@pytest.mark.parametrize(
    ("spreads", "message"),
    [({"mu": -1}, "not negative"), ({"nu": 1}, "nu"), ({"mu": [1, 2, 3]}, "do not broadcast")],
)
def test_bad_spreads_are_refused(spreads, message):
    given = {name: (get_link("log"), sd) for name, sd in spreads.items()}
    with pytest.raises(InputError, match=message):
        Mixture(families.get("poisson"), {"mu": [1, 2]}, given)


def test_the_crps_keeps_the_mixing():
    sd, y = np.array([0, 1, 30.0]), np.array([0.5, -3, 40])
    total = np.hypot(1, sd)
    z = y / total
    exact = total * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert_allclose(scores.crps(mixture("normal", {"mu": 0, "sigma": 1}, mu=sd), y), exact, 1e-6)
    counts, k = mixture("poisson", {"mu": [4.0]}, mu=0.5), np.arange(400)
    assert_allclose(scores.crps(counts, np.array([7])), ((counts.cdf(k) - (k >= 7)) ** 2).sum())


def test_plots_keep_the_mixing():
    mixed, ones = mixture("normal", {"mu": 0, "sigma": 1}, mu=[9, 0, 2]), np.ones(2)
    observed = Observations(None, np.array([False, True, True]), ones, ones, ones)
    vars(observed)["_fitted"] = mixed._take(observed.kept)
    z = 1 / np.sqrt([1, 5])
    assert_allclose(observed.distribution().cdf(1.0), stats.norm.cdf(z))
    assert_allclose(observed.expected("cdf", np.array([1.0])), stats.norm.cdf(z).sum())
