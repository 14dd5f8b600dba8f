"""A user's family is fitted as it is now, and an earlier fit keeps it as it was."""

import pickle
import threading
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxgamlss as jg
from jaxgamlss import families
from jaxgamlss.families._internal import identity, snapshot

Y = np.random.default_rng(0).normal(3, 1, 40)
SETTINGS = {"sd": 1.0}
SD = 1.0


def best(sd):
    return pytest.approx(stats.norm.logpdf(Y, Y.mean(), sd).sum())


def logpdf(y, mu):
    return norm.logpdf(y, mu, SD)


def logcdf(y, mu):
    return norm.logcdf(y, mu, SD)


def defined(function=logpdf):
    return families.define("known_sd", {"mu": "identity"}, "real", function, logcdf=logcdf)


class KnownSd(families.Family):
    name, support = "known_sd", families.Support()
    parameters = (families.Parameter("mu", "identity", -np.inf),)

    def __init__(self, sd):
        self.sd = sd

    def logpdf(self, y, p):
        return norm.logpdf(y, p["mu"], jnp.sum(self.sd))

    def logcdf(self, y, p):
        return norm.logcdf(y, p["mu"], jnp.sum(self.sd))


@dataclass
class Plain(KnownSd):
    sd: np.ndarray


@pytest.mark.parametrize("function", [logpdf, jax.jit(logpdf)])
def test_a_global_changes(function, monkeypatch):
    family, fits = defined(function), {}
    for sd in (1.0, 2.0):
        monkeypatch.setitem(globals(), "SD", sd)
        fits[sd] = jg.fit("y ~ 1", {"y": Y}, family)
    for sd, fit in fits.items():
        assert fit.llf == best(sd)
        assert fit.loglikeobs().sum() == best(sd)
        assert jg.distribution(fit.family, mu=0).cdf(1) == pytest.approx(stats.norm.cdf(1 / sd))


@pytest.mark.parametrize("kind", [KnownSd, Plain])
def test_an_array_attribute_changes_in_place(kind):
    family = kind(np.array([0.5, 0.5]))
    first = jg.fit("y ~ 1", {"y": Y}, family)
    assert first.family is family
    family.sd[0] = 1.5
    assert jg.fit("y ~ 1", {"y": Y}, family).llf == best(2)
    assert first.family.sd[0] == 0.5
    assert pickle.loads(pickle.dumps(first)).loglikeobs().sum() == best(1)


def test_traced_programs_and_combinators_follow(x64):
    family = KnownSd(1.0)
    family.lock = threading.Lock()  # which cannot be copied
    cut = families.truncated(family, lower=0)
    for family.sd in (1.0, 2.0):
        batch = jg.fit_batch("y ~ 1", {"y": Y}, family, responses=np.tile(Y, (60, 1)))
        assert batch.llf.iloc[-1] == best(family.sd)
        assert jg.fit_arrays(family, Y, {}).llf == best(family.sd)
        expected = stats.halfnorm.pdf(1, scale=family.sd)
        assert jg.distribution(cut, mu=0).pdf(1) == pytest.approx(expected)


def test_an_earlier_fit_refuses_what_it_could_not_keep(monkeypatch):
    family = defined(lambda y, mu: norm.logpdf(y, mu, SETTINGS["sd"]))
    monkeypatch.setitem(SETTINGS, "sd", 3.0)
    first = jg.fit("y ~ 1", {"y": Y}, family)
    monkeypatch.setitem(SETTINGS, "sd", 2.0)
    assert jg.fit("y ~ 1", {"y": Y}, family).llf == best(2)
    with pytest.raises(jg.InputError, match="has changed since"):
        first.loglikeobs()


def test_an_unchanged_family_compiles_nothing():
    def use():
        jg.fit("y ~ 1", {"y": Y}, Plain(np.ones(2))).residuals(0)

    def listen(event, duration, **_):
        events.append(event)

    events = []
    use()
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        use()
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not [event for event in events if "compile_duration" in event]


def test_a_rule_for_a_derivative_and_a_start_are_part_of_a_family():
    def with_rule(slope, start):
        square = jax.custom_jvp(lambda x: x * x)
        square.defjvp(lambda x, dx: (x[0] * x[0], slope * x[0] * dx[0]))
        family = families.define(
            "own", {"mu": "identity"}, "real", lambda y, mu: -square(y - mu), start={"mu": start}
        )
        return identity(snapshot(family))

    assert with_rule(2, 0.0) == with_rule(2, 0.0)
    assert len({with_rule(2, 0.0), with_rule(3, 0.0), with_rule(2, 1.0)}) == 3


def test_a_function_in_the_context_keeps_its_variables():
    x, fits = np.linspace(1, 2, 40), {}

    def bend(x):
        return x**power

    for power in (1, 3):
        fits[power] = jg.fit("y ~ bend(x)", {"x": x, "y": Y}, context={"bend": bend})
    line = np.polyval(np.polyfit(x, Y, 1), x)
    np.testing.assert_allclose(fits[1].predict({"x": x}).mu, line, rtol=1e-6)
