"""The count models of the study, against their definitions in high precision."""

import itertools
from math import exp

import mpmath as mp
import numpy as np
import pytest

from jaxgamlss import families
from jaxgamlss.families import distribution
from jaxgamlss.families._links import get_link
from tests.families import definitions
from tests.families.exact import assert_derivatives

COUNTS = [0, 1, 2, 7, 100, 1e4, 1e9]
# sigma, gamma and alpha: inside, towards an exponential tail, and along the Fréchet ridge.
PARAMETERS = [
    (2.0, 0.3, 1.5),
    (0.4, 1.7, 0.08),
    (60.0, 1e-3, 0.08),
    (3.0, 1e-7, 1.2),
    (3.0, 1e-15, 4.0),
    (1e6, 0.2, 0.5),
    (2 * exp(-12.5), 0.5, exp(25)),
    (3 * exp(-40), 1.0, exp(40)),
    (0.1, 1e-9, exp(25)),
]


def assert_matches(name, links, rows, rtol, atol):
    """The value, the gradient and, through pairs of axes, the Hessian, on the link scale."""
    family, exact = families.get(name), getattr(definitions, name)
    names = [parameter.name for parameter in family.parameters]
    inverses = {"identity": lambda x: x, "log": mp.exp, "logit": lambda x: 1 / (1 + mp.exp(-x))}

    def ours(y, *etas):
        values = (get_link(link).inverse(eta) for link, eta in zip(links, etas, strict=True))
        return family.logpdf(y, dict(zip(names, values, strict=True)))

    def theirs(y, *etas):
        return exact(y, *(inverses[link](eta) for link, eta in zip(links, etas, strict=True)))

    axes = np.eye(len(names) + 1)[1:]
    directions = [*axes, *(a + b for a, b in itertools.combinations(axes, 2))]
    points, directions = zip(*itertools.product(rows, directions), strict=True)
    assert_derivatives(ours, theirs, points, directions, rtol, atol, digits=100)


def test_degpd_and_two_derivatives():
    rows = [(k, *np.log(p)) for k in COUNTS for p in PARAMETERS]
    assert_matches("degpd", ["log"] * 3, rows, (1e-9, 1e-7, 1e-6), (1e-15, 1e-9, 1e-8))


def test_degpd_through_gamma_zero():
    rows = [(k, 0.7, gamma, 0.4) for k in COUNTS[:5] for gamma in (0, 1e-12, -1e-12, 1e-4, -1e-4)]
    links = ["log", "identity", "log"]
    assert_matches("degpd", links, rows, (1e-9, 1e-7, 1e-6), (1e-15, 1e-9, 1e-8))


def test_zidegpd_and_two_derivatives():
    rows = [(k, *np.log(p), w) for k in (0, 3, 1e9) for p in PARAMETERS[::2] for w in (-30, 0.5)]
    links = ["log", "log", "log", "logit"]
    assert_matches("zidegpd", links, rows, (1e-9, 1e-7, 1e-6), (1e-15, 1e-9, 1e-8))


def test_nb_down_to_the_poisson_limit():
    rows = list(itertools.product(COUNTS[:6], (-5, 1, 6), (-60, -25, -12, -3, 0, 5)))
    assert_matches("nb", ["log"] * 2, rows, (1e-10, 1e-9, 1e-8), (1e-12, 1e-10, 1e-10))


def test_zinb_down_to_its_edges():
    rows = list(itertools.product((0, 1, 40), (1, 7), (-25, 0), (-30, 0.5, 8)))
    links = ["log", "log", "logit"]
    assert_matches("zinb", links, rows, (1e-10, 1e-9, 1e-8), (1e-12, 1e-10, 1e-10))


@pytest.mark.parametrize(("sigma", "gamma", "alpha"), PARAMETERS)
def test_distribution_far_in_the_tail(sigma, gamma, alpha):
    degpd = distribution("degpd", sigma=sigma, gamma=gamma, alpha=alpha)
    with mp.workdps(80):
        s, g, a = map(mp.mpf, (sigma, gamma, alpha))
        log_cdf = [a * mp.log1p(-((1 + g * (k + 1) / s) ** (-1 / g))) for k in COUNTS]
        log_sf = [float(mp.log(-mp.expm1(value))) for value in log_cdf]
        log_pmf = [float(definitions.degpd(k, s, g, a)) for k in COUNTS]
    np.testing.assert_allclose(degpd.logpmf(COUNTS), log_pmf, rtol=1e-9)
    np.testing.assert_allclose(degpd.logcdf(COUNTS), np.array(log_cdf, float), rtol=1e-9)
    np.testing.assert_allclose(degpd.logsf(COUNTS), log_sf, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("gamma", [0.2, 0.5, 1.5])
def test_tail_law(gamma):
    k, sigma, alpha = 1e12, 2.0, 1.7
    at_least = distribution("degpd", sigma=sigma, gamma=gamma, alpha=alpha).sf(k - 1)
    assert at_least / (alpha * (sigma / gamma / k) ** (1 / gamma)) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("omega", [0.0, 0.3])
def test_quantile_formula(omega):
    q = np.linspace(0.0005, 0.9995, 400)
    tail = 1 - np.maximum((q - omega) / (1 - omega), 0) ** (1 / 1.5)
    for gamma, x in ((0.3, 2 / 0.3 * (tail**-0.3 - 1)), (0.0, -2 * np.log(tail))):
        ours = distribution("zidegpd", sigma=2, gamma=gamma, alpha=1.5, omega=omega).ppf(q)
        np.testing.assert_array_equal(ours, np.maximum(np.ceil(x) - 1, 0))


@pytest.mark.filterwarnings("ignore:The (mean|variance) of degpd is infinite")
@pytest.mark.parametrize("gamma", [0.05, 0.3, 0.49, 0.5, 0.95, 1.0, 2.0])
@pytest.mark.parametrize("sigma", [0.3, 4.0, 500.0])
def test_moments_against_zeta_functions(sigma, gamma):
    # With alpha = 2, P(Z >= k) = 2 S(k) - S(k)^2, and powers of S sum to Hurwitz's zeta.
    scale = mp.mpf(sigma) / gamma

    def summed(term):
        return sum(c * scale ** (j / gamma) * term(j / gamma) for c, j in ((2, 1), (-1, 2)))

    def weighted(s):
        return 2 * mp.zeta(s - 1, scale + 1) - (2 * scale + 1) * mp.zeta(s, scale + 1)

    with mp.workdps(60):
        mean = summed(lambda s: mp.zeta(s, scale + 1)) if gamma < 1 else mp.inf
        variance = summed(weighted) - mean**2 if gamma < 0.5 else mp.inf
    degpd = distribution("degpd", sigma=sigma, gamma=gamma, alpha=2.0)
    assert degpd.mean() == pytest.approx(float(mean), rel=1e-7)
    assert degpd.var() == pytest.approx(float(variance), rel=1e-7)
