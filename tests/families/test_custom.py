"""Families that users define, and the check of them."""

import pickle
import re

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from scipy import stats

import jaxgamlss as jg
from jaxgamlss._errors import InputError
from jaxgamlss.families import check, define
from jaxgamlss.families._registry import from_state, to_state
from tests.families.cases import CASES, distributions, names

LINKS = {"mu": "identity", "sigma": "log"}


def logpdf(y, mu, sigma):
    return (mu - y) / sigma - jnp.exp((mu - y) / sigma) - jnp.log(sigma)


def logcdf(y, mu, sigma):
    return -jnp.exp((mu - y) / sigma)


GUMBEL = define("gumbel", LINKS, "real", logpdf, logcdf=logcdf)


def test_a_log_density_is_enough_to_fit_in_any_units():
    family = define("gumbel", LINKS, "real", logpdf)
    y = stats.gumbel_r.rvs(50, 2, 400, random_state=0)
    for unit in (1, 1e-6, 1e9):
        fit = jg.fit("y ~ 1", {"y": y * unit}, family)
        np.testing.assert_allclose(fit.predict().iloc[0] / unit, stats.gumbel_r.fit(y), rtol=1e-6)
    with pytest.raises(InputError, match="has no CDF"):
        fit.residuals()


def test_a_cdf_adds_quantiles_moments_and_draws():
    ours, peer = jg.distribution(GUMBEL, mu=1, sigma=2), stats.gumbel_r(1, 2)
    np.testing.assert_allclose(ours.ppf([1e-9, 0.3, 0.999]), peer.ppf([1e-9, 0.3, 0.999]))
    np.testing.assert_allclose([ours.mean(), ours.var()], peer.stats())
    assert stats.kstest(ours.rvs(500, random_state=0), peer.cdf).pvalue > 0.01


def test_a_saved_description_needs_the_family_back():
    family = jg.families.truncated(GUMBEL, 0)
    assert pickle.loads(pickle.dumps(family)) == from_state(to_state(family), [GUMBEL]) == family
    with pytest.raises(InputError, match="needs its user-defined family 'gumbel'"):
        from_state(to_state(family))


@names(["poisson", "weibull"], CASES)
def test_check_passes_a_sound_family(name):
    assert check(name, **distributions(name)[0].params) == []


def unsafe(y, mu):
    return y * jnp.log(mu) - mu - gammaln(y + 1) + jnp.where(mu < 0, jnp.sqrt(-mu), 0.0)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (define("a", LINKS, "real", lambda y, **p: logpdf(y, **p) + 1), "total mass is 2.718"),
        (define("b", LINKS, "real", logpdf, logsf=logcdf), "CDF does not match the density"),
        (define("c", LINKS, "real", lambda y, mu, sigma: jnp.log(y) - y), "log density is NaN"),
        (define("d", {"mu": "log"}, "counts", unsafe), "first derivative .* in mu is not finite"),
    ],
)
def test_check_says_what_is_wrong(family, message):
    (problem,) = check(family)
    assert re.search(message, problem)


@pytest.mark.parametrize(
    ("parameters", "support", "function", "message"),
    [
        (LINKS, "reals", logpdf, "Did you mean 'real'"),
        ({"mu": "identity", "sigma": "lg"}, "real", logpdf, "Did you mean 'log'"),
        ({"weights": "log"}, "real", logpdf, "'weights' is taken"),
        ({"trials": "log"}, "real", logpdf, "'trials' is taken"),
        ({"mu": "identity"}, "real", logpdf, r"must be a function logpdf\(y, mu\)"),
        (LINKS, "real", lambda y, mu, sigma: np.log(sigma), "Use jax.numpy"),
        (LINKS, "real", lambda y, **p: logpdf(y, **p).sum(), "one value for each element"),
    ],
)
def test_bad_definitions_are_refused(parameters, support, function, message):
    with pytest.raises(InputError, match=message):
        define("mine", parameters, support, function)
