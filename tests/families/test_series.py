"""The counts whose normalisers or tails are series, far from their typical parameters."""

import json
from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jaxgamlss as jg
from tests.families.exact import assert_derivatives
from tests.families.test_properties import positional
from tests.mixed.tables import table

GLMMTMB = json.loads(Path(__file__).with_name("glmmtmb_fits.json").read_text("utf-8"))
slow = pytest.mark.slow


def covering(mean, ratio, last=mp.inf):
    """Counts that hold all the mass at about that variance / mean, and how many each stands for.

    Away from the ends, the terms are so smooth that four to a standard deviation give their sum.
    """
    sd = mp.sqrt(mean * ratio)
    low, high = int(mean - 14 * sd) - 3, int(mean + 14 * sd + 50 * min(ratio, 2 * mean + 2)) + 15
    stride = max(int(sd / 4), 1) if low > 0 and high < last else 1
    return [mp.mpf(k) for k in range(max(low, 0), int(min(high, last)) + 1, stride)], stride


def normalised(log_term, counts, stride):
    logs = list(map(log_term, counts))
    top = max(logs)
    log_total = top + mp.log(stride * mp.fsum(mp.exp(x - top) for x in logs))
    return lambda y: log_term(y) - log_total


@cache
def compois(mu, phi):
    counts, stride = covering(mu, phi)
    falls = [mp.loggamma(k + 1) / phi for k in counts]
    log_rate = mp.log(mu / (mu + 1)) + mp.log(mu + 1) / phi
    for _ in range(200):
        terms = [mp.exp(k * log_rate - fall) for k, fall in zip(counts, falls, strict=True)]
        total = mp.fsum(terms)
        excess, square = (mp.fdot(terms, [(k - mu) ** i for k in counts]) / total for i in (1, 2))
        step = excess / (square - excess**2)
        if abs(step) < 1e8 * mp.eps * (1 + abs(log_rate)):
            return lambda y: y * log_rate - mp.loggamma(y + 1) / phi - mp.log(stride * total)
        log_rate -= max(min(step, 2), -2)
    raise AssertionError("No rate gives that mean.")


def xlogy(x, y):
    return x * mp.log(y) if x else 0


def log_poisson(y, mean):
    return xlogy(y, mean) - mean - mp.loggamma(y + 1)


@cache
def double_poisson(mu, sigma):
    def log_term(y):
        return log_poisson(y, mu) / sigma + log_poisson(y, y) * (1 - 1 / sigma)

    return normalised(log_term, *covering(mu + sigma / 4, sigma))


@cache
def double_binomial(mu, sigma, n):
    def log_term(y):
        own, saturated = (xlogy(y, p) + xlogy(n - y, 1 - p) for p in (mu, y / n))
        return mp.log(mp.binomial(n, y)) + own / sigma + saturated * (1 - 1 / sigma)

    return normalised(log_term, *covering(n * mu + sigma / 4, sigma, n))


def consul(theta, rate):
    return lambda y: mp.log(theta / (theta + rate * y)) + log_poisson(y, theta + rate * y)


@cache
def genpois(mu, phi):
    theta, rate = mu / mp.sqrt(phi), 1 - 1 / mp.sqrt(phi)
    if phi >= 1:
        return consul(theta, rate)
    return normalised(consul(theta, rate), *covering(mu, 1, mp.ceil(-theta / rate) - 1))


def gpo(mu, sigma):
    return consul(mu / (1 + sigma * mu), sigma * mu / (1 + sigma * mu))


def logarithmic(mu):
    return lambda y: y * mp.log(mu) - mp.log(-y * mp.log1p(-mu))


def zipf(mu):
    return lambda y: -(mu + 1) * mp.log(y) - mp.log(mp.zeta(mu + 1))


def burr(mu, sigma, nu):
    def hazard(y):
        return nu * mp.log1p((y / mu) ** sigma)

    return lambda y: mp.log(-mp.expm1(hazard(y) - hazard(y + 1))) - hazard(y)


# The definition, parameters whose mass a million counts hold, and those that need more.
EXTREMES = {
    "compois": (
        compois,
        [
            (1e-8, 0.5),
            (0.3, 0.02),
            (4.6, 0.01),
            (7, 0.05),
            (3, 1e6),
            (30, 10),
            (2e4, 1e-3),
            (1e6, 50),
        ],
        [(1e12, 3)],
    ),
    "DPO": (
        double_poisson,
        [(1e-8, 0.5), (1e-30, 40), (4.6, 0.01), (0.5, 30), (30, 10), (2e4, 1e-3), (1e6, 50)],
        [(1e12, 3)],
    ),
    "DBI": (
        double_binomial,
        [(0.3, 2, 1), (1e-6, 3, 40), (0.999, 0.05, 500), (0.4, 300, 500), (0.2, 8, 1e6)],
        [],
    ),
    "genpois": (
        genpois,
        [(1e-8, 2), (1.7, 0.3), (4.6, 0.05), (9, 0.999), (0.5, 300), (2e4, 1e-3), (1e6, 50)],
        [(1e12, 0.3), (50, 1e8)],
    ),
    "GPO": (gpo, [(1e-8, 2), (5, 1e-12), (3, 10), (1e6, 1e-5)], [(1e6, 3)]),
    "LG": (logarithmic, [(1e-12,), (0.5,), (0.9995,)], [(1 - 1e-12,)]),
    "ZIPF": (zipf, [(12,), (60,)], [(1e-3,), (0.05,), (1,)]),
    "DBURR12": (burr, [(40, 60, 0.5), (1e8, 1.5, 1e10)], [(1e-3, 0.3, 0.4), (1e9, 2, 1)]),
}
every_family = pytest.mark.parametrize(
    "name", [x if x in ("compois", "genpois") else pytest.param(x, marks=slow) for x in EXTREMES]
)


def distribution(name, values):
    keys = [parameter.name for parameter in jg.families.get(name).parameters]
    return jg.distribution(name, **dict(zip(keys, values, strict=True)))


def spread_counts(own):
    y = np.append(own.ppf([1e-12, 0.01, 0.5]), own.isf([0.01, 1e-12]))
    return np.unique(np.minimum([*y, y[2] + 1], min(1e15, own.support()[1])))


@pytest.mark.slow
@every_family
def test_extreme_probabilities_are_those_of_the_definition(name):
    definition, short, long = EXTREMES[name]
    for values in short + long:
        own = distribution(name, values)
        y = spread_counts(own)
        with mp.workdps(50):
            exact = definition(*map(mp.mpf, values))
            expected = [float(exact(mp.mpf(k))) for k in y]
        np.testing.assert_allclose(own.logpmf(y), expected, 1e-10, 1e-10, err_msg=str(values))


@every_family
def test_extreme_tails_and_moments_are_the_sums_of_all_terms(name):
    for values in EXTREMES[name][1]:
        own = distribution(name, values)
        y = np.arange(own.ppf(1e-28), own.isf(1e-28) + 1)
        mass, at = own.pmf(y), np.searchsorted(y, spread_counts(own)).clip(max=len(y) - 1)
        close = {"rtol": 1e-9, "atol": 1e-27, "err_msg": str(values)}
        np.testing.assert_allclose(own.cdf(y[at]), mass.cumsum()[at], **close)
        np.testing.assert_allclose(own.sf(y[at] - 1), mass[::-1].cumsum()[::-1][at], **close)
        mean = mass @ y
        np.testing.assert_allclose([own.mean(), own.var()], [mean, mass @ (y - mean) ** 2], **close)


@slow
@pytest.mark.parametrize("name", EXTREMES)
def test_three_derivatives_at_the_extremes(name):
    definition, short, _ = EXTREMES[name]
    points, directions = [], []
    for values in short:
        parameters = zip(jg.families.get(name).parameters, values, (0.7, -0.4, 0.5), strict=False)
        direction = [0 if p.known else share * min(x, p.upper - x) for p, x, share in parameters]
        for y in spread_counts(distribution(name, values)):
            points.append([y, *values])
            directions.append([0, *direction])
    ours, tolerances = positional(name, "logpdf"), (1e-10, 1e-8, 1e-7, 1e-6)
    assert_derivatives(
        ours, lambda y, *p: definition(*p)(y), points, directions, tolerances, tolerances
    )


@slow
def test_tails_that_are_too_long_to_sum():
    y = np.array([1, 30, 1e4, 1e9])
    with mp.workdps(30):
        for mu in map(mp.mpf, (1e-3, 0.7, 9)):
            exact = [float(mp.log(mp.zeta(mu + 1, int(k) + 1) / mp.zeta(mu + 1))) for k in y]
            np.testing.assert_allclose(distribution("ZIPF", [float(mu)]).logsf(y), exact, 1e-10)
        mu = 1 - 2.0**-30
        rest = [mp.mpf(mu) ** (k + 1) * mp.lerchphi(mu, 1, k + 1) for k in map(int, y)]
        exact = [float(mp.re(x) / -mp.log1p(-mu)) for x in rest]
    np.testing.assert_allclose(distribution("LG", [mu]).sf(y), exact, 1e-10)
    wide, y = distribution("GPO", [1e3, 3]), np.arange(20_000)
    np.testing.assert_allclose(wide.cdf(y[::999]), wide.pmf(y).cumsum()[::999], 1e-10)


def test_compois_runs_from_two_counts_through_the_poisson_to_the_geometric():
    y, mu = np.arange(0, 3000, 7), np.array([[0.2], [40.0], [900.0]])
    for phi, limit in ((1, stats.poisson(mu)), (1e18, stats.nbinom(1, 1 / (1 + mu)))):
        np.testing.assert_allclose(
            distribution("compois", [mu, phi]).logpmf(y), limit.logpmf(y), 1e-10
        )
    np.testing.assert_allclose(distribution("compois", [6.25, 1e-9]).pmf([6, 7]), [0.75, 0.25])


@pytest.mark.parametrize(
    "case",
    [x if x["data"] == "datasets::faithful" else pytest.param(x, marks=slow) for x in GLMMTMB],
    ids=lambda case: f"{case['family']} {case['data']}",
)
def test_a_fit_is_that_of_glmmtmb(case):
    options = {"criterion": "ml"} if case["sd"] else {}
    fit = jg.fit(case["formula"], table(case["data"]), case["family"], phi=case["phi"], **options)
    assert fit.converged
    assert (fit.marginal_llf if case["sd"] else fit.llf) == pytest.approx(case["llf"], abs=1e-4)
    np.testing.assert_allclose((fit.params - case["estimate"]) / case["se"], 0, atol=0.005)
    np.testing.assert_allclose(fit.bse, case["se"], rtol=0.05 if case["sd"] else 0.002)
    if case["sd"]:
        np.testing.assert_allclose(fit.variance_components["sd"], case["sd"], rtol=0.002)
