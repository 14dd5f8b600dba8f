"""`start=`, `thorough=`, the probes of the smoothness, and a small run of the stress benchmark."""

import importlib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgamlss as jg
from jaxgamlss._engine.solver import guesses, rounds
from tests.hard_cases.fitters import both_ways

# A Cauchy location has a maximum at each cluster. The usual start is nearer the smaller one.
CAUCHY = jg.families.define(
    "narrow_cauchy",
    {"mu": "identity"},
    "real",
    lambda y, mu: -jnp.log1p((y - mu) ** 2),
    start={"mu": 1.0},
)
CLUSTERS = pd.DataFrame({"y": np.r_[np.linspace(-1, 1, 10), 200 + np.linspace(-1, 1, 15)]})
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=80), "y": RNG.gamma(2, size=80)})


@both_ways
@pytest.mark.parametrize("start", [{"mu": 190}, {"mu": [190]}, {"mu": {"Intercept": 190}}, [190]])
def test_a_start_can_find_a_higher_maximum(fit, start):
    assert fit("y ~ 1", CLUSTERS, CAUCHY).params.iloc[0] < 1
    assert fit("y ~ 1", CLUSTERS, CAUCHY, start=start).params.iloc[0] == pytest.approx(200, abs=0.1)


@both_ways
def test_a_start_never_replaces_the_search(fit):
    mirrored = CLUSTERS.assign(y=200 - CLUSTERS.y)
    assert abs(fit("y ~ 1", mirrored, CAUCHY, start={"mu": 200}).params.iloc[0]) < 0.1


def test_a_smaller_fits_params_are_a_start():
    small, plain = jg.fit("y ~ 1", TABLE, "gamma"), jg.fit("y ~ x", TABLE, "gamma")
    assert jg.fit("y ~ x", TABLE, "gamma", start=small.params).llf == pytest.approx(plain.llf)
    at_once = jg.fit("y ~ x", TABLE, "gamma", start=plain.params, max_iter=2)
    assert at_once.converged


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"sigm": 1.0}, "Did you mean 'sigma'"),
        ({"sigma": -1.0}, "between 0 and inf"),
        ({"sigma": np.nan}, "between 0 and inf"),
        ({"mu": [1.0]}, "2 finite coefficients"),
        ({"mu": {"z": 1.0}}, "coefficient of 'mu'"),
        ([1.0, np.inf, 0.0], "3 finite coefficients"),
        ("mu", "3 finite coefficients"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit("y ~ x", TABLE, "gamma", start=start)


def test_a_thorough_search_finds_a_maximum_that_the_usual_starts_miss():
    def logpdf(y, mu, shift):
        return -0.5 * (y - mu) ** 2 + jnp.cos(3 * jnp.log(shift)) + 0.1 * jnp.tanh(jnp.log(shift))

    links = {"mu": "identity", "shift": "log"}
    family = jg.families.define("waves", links, "real", logpdf, start={"mu": 0.0, "shift": 1.0})
    usual, thorough = (jg.fit("y ~ 1", TABLE, family, thorough=x) for x in (False, True))
    assert thorough.llf - usual.llf == pytest.approx(80 * 0.1 * np.tanh(2 * np.pi / 3), abs=0.1)


def test_a_probe_finds_the_curve_beyond_the_plateau_of_a_line(monkeypatch):
    """Fast waves, which no slightly bent line explains, so that the plateau is a maximum too."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 300)
    table = {"x": x, "y": np.cos(16 * np.pi * x) * np.sin(np.pi * x) ** 2 + rng.normal(0, 0.5, 300)}
    monkeypatch.setattr(guesses, "_ROUGHER", -9.0)
    monkeypatch.setattr(guesses, "_STIFFER", 9.0)
    found = jg.fit("y ~ s(x, k=40)", table)
    assert found.predict().sigma.iloc[0] == pytest.approx(0.5, abs=0.05)
    monkeypatch.setattr(rounds, "another_hill", lambda problem, outer, *_: outer[: problem.count])
    assert jg.fit("y ~ s(x, k=40)", table).smooths.edf.iloc[0] < 1.1


@pytest.fixture
def stress(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("stress")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "family",
    [
        "gev",
        "student_t",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("shash", "bccg", "zinb")),
    ],
)
def test_a_small_stress_run(stress, family):
    fits = pd.concat([stress.lines(family, 9, True, 7), stress.curves(family, 1, False, 7)])
    counts = stress.tally(fits)
    assert counts.searched >= 1
    assert counts.below == counts.missed == counts.short == 0


def test_the_stress_run_counts_a_fit_that_stops_short(stress):
    table, truth = stress.draw("normal", 2, True)
    own = table[table.set == 0]
    assert truth[0] == pytest.approx(
        stats.norm.logpdf(own.y, own.true_mu, np.exp(own.true_sigma)).sum()
    )
    fits = {"value": [-2, 0, 0.5], "converged": [True, False, True], "truth": -1, "best": 1}
    counts = stress.tally(pd.DataFrame(fits | {"floored": False, "n": 100}))
    assert (counts.below, counts.missed, counts.short) == (1, 1, 2)
