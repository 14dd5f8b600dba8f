"""Families by name, the combinators' definitions and refusals, saved descriptions, and links."""

import json

import numpy as np
import pytest
from scipy import special, stats

from jaxgamlss import families
from jaxgamlss._errors import InputError
from jaxgamlss.families import distribution
from jaxgamlss.families._declarations import FAMILIES, declare
from jaxgamlss.families._links import get_link
from jaxgamlss.families._registry import from_state, to_state

R_NAMES = {
    "PO poisson ZIP zip NBI nb ZINBI zinb PIG pig ZAP hurdle_poisson ZANBI hurdle_nb",
    "ZAGA hurdle_gamma BI binomial BB betabinomial NO normal LO logistic LOGNO lognormal",
    "GA gamma WEI weibull IG invgauss TF student_t BE beta BCCGo bccg BCPEo bcpe BCTo bct",
    "SHASHo2 shash JSU jsu",
}


def test_names_in_any_case_and_r_names():
    words = " ".join(R_NAMES).split()
    for alias, name in zip(words[::2], words[1::2], strict=True):
        assert families.get(alias).name == name
    for name, family in FAMILIES.items():
        assert families.get(name) is getattr(families, name) is family
        assert families.get(name.upper()) is FAMILIES.get(name.upper(), family)


def test_a_declared_family_is_public():
    assert set(FAMILIES) <= set(families.__all__) <= set(dir(families))
    assert {name for name in dir(families) if name[0] != "_"} == set(families.__all__)


def test_a_name_is_declared_once():
    with pytest.raises(ValueError, match="'nb' is declared twice"):
        declare(families.nb)
    with pytest.raises(ValueError, match="'NBI' is declared twice"):
        declare(families.truncated("nb", 2), r_names=["NBI"])


def test_the_catalogue_is_composed():
    assert families.zero_inflated(families.nb) == families.zinb
    assert families.hurdle("gamma") == families.hurdle_gamma
    degpd = families.discretized(families.extended(families.gpd))
    assert families.zero_inflated(degpd).name == "zidegpd"
    assert families.truncated("nb", 2) == families.get("truncated(NBI, lower=2)")
    assert families.truncated("nb", 2) != families.truncated("nb", 3)


def _beta_carrier(u, delta):
    return stats.beta.sf((1 - u) ** delta, 1 / delta, 2)


def _truncated_beta(u, alpha):
    low, high, at = (stats.beta.cdf(x, alpha, alpha) for x in (1 / 32, 0.5, (1 + 15 * u) / 32))
    return (at - low) / (high - low)


@pytest.mark.parametrize(
    ("carrier", "shapes", "cdf"),
    [
        ("power", {"alpha": 2.5}, lambda u: u**2.5),
        ("mixture", {"alpha": 0.5, "delta": 3, "pi": 0.3}, lambda u: 0.3 * u**0.5 + 0.7 * u**3.5),
        ("beta", {"delta": 4}, lambda u: _beta_carrier(u, 4)),
        ("beta_power", {"alpha": 3, "delta": 4}, lambda u: _beta_carrier(u, 4) ** 1.5),
        ("normal", {"alpha": 4}, stats.truncnorm(-2, 0, 1, 0.5).cdf),
        ("truncated_beta", {"alpha": 3}, lambda u: _truncated_beta(u, 3)),
    ],
)
def test_carriers_follow_their_definitions(carrier, shapes, cdf):
    y = np.array([0.01, 0.5, 2, 10, 100])
    ours = distribution(families.extended("gpd", carrier), sigma=2, gamma=0.3, **shapes)
    np.testing.assert_allclose(ours.cdf(y), cdf(stats.genpareto.cdf(y, 0.3, scale=2)), rtol=1e-9)


def test_inflation_at_zero_and_one():
    family = families.one_inflated(families.zero_inflated("beta"))
    ours = distribution(family, mu=0.25, sigma=1 / 3, omega=0.2, kappa=0.1)
    expected = [0.9 * 0.2, 0.9 * 0.8 * stats.beta.pdf(0.4, 2, 6), 0.1]
    np.testing.assert_allclose(ours.pdf([0, 0.4, 1]), expected)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("poison", "Did you mean 'poisson'"),
        (3, "must be a name or a Family"),
        ("zero_inflated(normal)", "negative values"),
        ("hurdle(zip)", "already has a parameter named 'omega'"),
        ("one_inflated(gamma)", "proportions"),
        ("discretized(poisson)", "it is discrete"),
        ("discretized(hurdle_gamma)", "mass at 0"),
        ("extended(gpd, carrier='powr')", "Did you mean 'power'"),
        ("truncated(normal)", "needs a lower limit"),
        ("truncated(normal, lower=2, upper=1)", "lower < upper"),
        ("truncated(normal, lower='a')", "finite number"),
        ("truncated(beta, lower=2)", "at most one of its values"),
        ("truncated(normal, low=2)", "does not take the options"),
        ("truncated(normal, lower=len('a'))", "Cannot read"),
        ("inflated(nb)", "Unknown combinator"),
    ],
)
def test_unusable_families_are_refused(family, message):
    with pytest.raises(InputError, match=message):
        families.get(family)


def test_state_is_json_and_checked():
    family = families.hurdle(families.discretized(families.extended(carrier="beta")))
    assert from_state(json.loads(json.dumps(to_state(family), allow_nan=False))) == family
    for state in (None, [], {}, {"name": 3}, {"combinator": "hurdle", "base": 1, "options": {}}):
        with pytest.raises(InputError, match="malformed"):
            from_state(state)


@pytest.mark.parametrize(
    ("name", "inverse"),
    [
        ("identity", lambda eta: eta),
        ("log", np.exp),
        ("logit", special.expit),
        ("probit", special.ndtr),
        ("cloglog", lambda eta: 1 - np.exp(-np.exp(eta))),
        ("loglog", lambda eta: np.exp(-np.exp(-eta))),
        ("cauchit", stats.cauchy.cdf),
        ("logshiftto2", lambda eta: 2 + np.exp(eta)),
        ("inverse", np.reciprocal),
        ("sqrt", np.square),
        ("softplus", lambda eta: np.logaddexp(0, eta)),
        ("shifted_logit", lambda eta: 1 + special.expit(eta)),
    ],
)
def test_links(name, inverse, x64):
    link, eta = get_link(name), np.array([{"sqrt": 0.01, "loglog": -4.0}.get(name, -6.0), 0.3, 2.0])
    np.testing.assert_allclose(link.inverse(eta), inverse(eta), rtol=1e-12)
    np.testing.assert_allclose(link.forward(inverse(eta)), eta, rtol=1e-10)
    extremes = np.asarray(link.inverse(np.array([-1e4, 1e4, 1e9])))
    assert np.all((link.lower < extremes) & (extremes < link.upper))
