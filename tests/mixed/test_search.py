"""The criterion's derivatives, its maxima, and the ways to run the search."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxgamlss as jg
from jaxgamlss._engine.runtime import batch, chunks
from jaxgamlss._engine.solver.outer import OuterProblem
from tests.families.cases import names
from tests.families.test_fitting import ESTIMABLE, simulate


def counts(seed, groups=20, size=12):
    rng = np.random.default_rng(seed)
    g, t = np.divmod(np.arange(groups * size), size)
    x = rng.uniform(-1, 1, len(g))
    series = lfilter([0.3], [1, -0.6], rng.normal(size=(groups, size))).ravel()
    mu = np.exp(2 + np.sin(2 * x) + rng.normal(0, 0.5, groups)[g] + series)
    mu *= np.exp(rng.normal(0, 0.4, groups)[g] * x)
    kept = rng.random(len(g)) > 1 / (1 + np.exp(1.5 + rng.normal(size=groups)[g]))
    y = rng.negative_binomial(6, 6 / (6 + mu))
    return pd.DataFrame(
        {"y": y, "zeros": y * kept, "x": x, "g": g, "t": t, "h": rng.permutation(g) % 7}
    )


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("zeros ~ s(x, k=5) + (x | g) + (1 | h)", "zinb", {"omega": "~ (1 | g)"}),
        ("y ~ s(x, k=5) + ar1(t | g)", "nb", {"criterion": "ml", "alpha": "~ 0 + (1 | h)"}),
        ("y ~ x + (1 | g)", "degpd", {}),
    ],
)
@pytest.mark.parametrize("floor", [0.0, 3.0])
def test_the_gradient_is_that_of_the_value(formula, family, options, floor, monkeypatch):
    evaluate = OuterProblem.evaluate

    class Checked(Exception):
        pass

    def first_trial(problem, climb, *rest):
        check_gradient(evaluate, problem, climb, rest, floor)
        raise Checked

    monkeypatch.setattr(OuterProblem, "evaluate", first_trial)
    with pytest.raises(Checked):
        jg.fit(formula, counts(0), family, **options)


def check_gradient(evaluate, problem, climb, rest, floor):
    blank = climb.best.extra.fit
    start = problem.climb_from(climb.trial, blank.x, blank.extra.latent._replace(floor=floor))
    # Against an unbeatable best, no information is measured.
    start = start._replace(best=start.best._replace(at=start.best.at._replace(value=np.inf)))
    centre = start.trial + 0.2 * problem.is_spread  # so that no correlation is 0

    def criterion(outer):
        warm = blank.x.copy()
        warm[problem.positions] = outer[problem.own]
        trial = start.best.extra._replace(fit=start.best.extra.fit._replace(x=warm, evaluations=1))
        moved = start._replace(best=start.best._replace(x=outer, extra=trial))
        with np.errstate(all="ignore"):
            return evaluate(problem, moved, *rest).assessment.criterion

    steps = 0.003 * np.eye(len(centre))
    slopes = [(criterion(centre + x).value - criterion(centre - x).value) / 0.006 for x in steps]
    np.testing.assert_allclose(criterion(centre).gradient, slopes, rtol=2e-3, atol=5e-3)


def test_effects_that_explain_nearly_everything_are_found():
    """The noise alone has a peak too, 230 lower. The value is that of glmmTMB 1.1.5."""
    table = pd.read_csv(Path(__file__).with_name("two_peaks.csv"))  # simulated
    fit = jg.fit("y ~ x + (x || g)", table, criterion="ml")
    assert fit.marginal_llf == pytest.approx(-572.8115, abs=0.01)


def test_large_counts_with_a_correlation_of_one():
    """They fix the coefficients to a narrow, curved valley. glmmTMB 1.1.5 reaches -2104.330."""
    table = pd.read_csv(Path(__file__).with_name("narrow_valley.csv"))  # simulated
    fit = jg.fit("y ~ x + (x | g)", table, "poisson", criterion="ml")
    assert fit.converged and fit.marginal_llf == pytest.approx(-2104.33, abs=0.005)


def test_a_vanishing_mode_is_floored_and_keeps_its_errors():
    rng = np.random.default_rng(0)
    g, x, floored = np.repeat(np.arange(50), 5), rng.normal(size=250), 0
    for number in range(18):
        mu = 20 * np.exp(0.3 * x + rng.normal(0, 1, 50)[g])
        y = rng.negative_binomial(2, 2 / (2 + mu)) * (rng.random(250) > 0.3)
        if number < 14:  # the last of these data sets has such a mode
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = jg.fit("y ~ x + (1 | g)", {"y": y, "x": x, "g": g}, "zinb", criterion="ml")
        assert fit.converged and fit.bse.between(0.04, 0.3).all()
        floored += any("approximation was floored" in str(own.message) for own in caught)
    assert floored == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")
@names([], ESTIMABLE)
def test_every_family_takes_a_random_intercept(name):
    g = np.arange(1200) % 60
    effects = np.random.default_rng(0).normal(0, 0.5, 60)
    table, _, options = simulate(name, lambda x: 0.4 * x + effects[g], rows=len(g))
    if name == "SEP2":  # at the true tau its curvature is not finite, as Laplace's method needs
        options["fixed"] = {"tau": 2}
    fit = jg.fit("y ~ x + (1 | g)", table.assign(g=g), name, criterion="ml", **options)
    _, lower, upper = fit._record.components[0].deviations(0.001)[0]  # for so many families
    assert fit.converged and lower < effects.std() < upper


@pytest.mark.parametrize(
    ("layout", "formula"),
    [
        (chunks.CPU, "y ~ x + (1 | h) + ar1(t | g)"),
        (chunks.CPU, "y ~ s(x, k=5) + (x | g) + (1 | h)"),
        (chunks.ACCELERATOR, "y ~ x + (x | g) + ar1(t | h)"),
    ],
)
@pytest.mark.slow
def test_traced_fits_of_different_groups_equal_single_fits(layout, formula, monkeypatch):
    tables = [counts(i, 6 + 2 * i).sample(frac=0.9, random_state=i) for i in range(3)]
    tables = [own.assign(g=own.g + 100 * i, set=i) for i, own in enumerate(tables)]
    monkeypatch.setattr(batch, "_MOST_ON_HOST", 0)
    monkeypatch.setattr(chunks, "layout_for", lambda _: layout)
    with pytest.warns(jg.ConvergenceWarning, match="1 of 4"):
        long = pd.concat([*tables, tables[0].assign(y=0, set=3)])
        found = jg.fit_batch(formula, long, "poisson", by="set", criterion="ml")
    monkeypatch.undo()
    assert found.converged.tolist() == [True, True, True, False]
    assert found.variance_components.index.unique("set").tolist() == [0, 1, 2]
    assert found[3].random_effects == {} and found[3].predict().mu.isna().all()
    for i, table in enumerate(tables):
        # Pooled rows give a spline other knots, so there the batch on the host is the yardstick.
        if "s(x" in formula:
            alone = jg.fit_batch(formula, long[long.set < 3], "poisson", by="set", criterion="ml")[
                i
            ]
        else:
            alone = jg.fit(formula, table, "poisson", criterion="ml")
        assert found.marginal_llf[i] == pytest.approx(alone.marginal_llf, abs=0.01)
        np.testing.assert_allclose(found[i].confidence(), alone.confidence(), rtol=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")
def test_autocorrelated_noise_is_no_trend():
    noise = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(400, 300)))[:, 100:]
    table = pd.DataFrame({"t": np.arange(200)})
    found = jg.fit_batch("y ~ s(t) + ar1(t)", table, responses=noise, progress=False)
    assert found.converged.all() and (found.smooths.pvalue < 0.05).mean() < 0.1
