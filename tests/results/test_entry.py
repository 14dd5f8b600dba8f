"""Limits of truncation by row: `Surv(start, stop, event)`."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxgamlss as jg

FORMULA = "Surv(start, stop, event) ~ x"
LOSSES = "Surv(start, loss, 1) ~ x"


def lives(rows=240, seed=0):
    """Lognormal lives, of which only those that outlast their start are seen."""
    rng = np.random.default_rng(seed)
    x, g = rng.normal(size=4 * rows), rng.integers(12, size=4 * rows)
    loss = rng.lognormal(1 + 0.5 * x + rng.normal(0, 0.4, 12)[g], 0.7)
    start = rng.choice([0.0, 1.0, 2.0, 4.0], 4 * rows)
    end = start + rng.exponential(8, 4 * rows)
    table = pd.DataFrame({"x": x, "g": g, "start": start, "loss": loss})
    table = table.assign(stop=np.minimum(loss, end), event=loss <= end, w=g % 3 + 1)
    return table[loss > start][:rows].reset_index(drop=True)


LIVES = lives()


def episodes(table):
    middle = (table.start + 2 * table.stop) / 3
    return pd.concat([table.assign(stop=middle, event=False), table.assign(start=middle)])


def law(coef, table):
    return stats.lognorm(np.exp(coef[2]), scale=np.exp(coef[0] + coef[1] * table.x))


def loglike(law, table):
    exact = getattr(law, "logpmf", None) or law.logpdf
    return np.where(table.event, exact(table.stop), law.logsf(table.stop)) - law.logsf(table.start)


def maximum(table, weights=1.0):
    def loss(coef):
        return -(weights * loglike(law(coef, table), table)).sum()

    return optimize.minimize(loss, [1.0, 0.5, 0.0], method="BFGS")


@pytest.fixture(scope="module")
def fit():
    return jg.fit(FORMULA, LIVES, "lognormal")


@pytest.fixture(scope="module")
def losses():
    return jg.fit(LOSSES, LIVES, "lognormal")


@pytest.mark.parametrize("weights", [None, "w"])
def test_the_maximum_is_that_of_scipy(weights):
    fit = jg.fit(FORMULA, LIVES, "lognormal", weights=weights)
    found = maximum(LIVES, LIVES.w if weights else 1.0)
    np.testing.assert_allclose(fit.params, found.x, atol=1e-5)
    assert fit.llf == pytest.approx(-found.fun, abs=1e-7)


def test_episodes_change_no_estimate(fit):
    split = jg.fit(FORMULA, episodes(LIVES), "lognormal")
    np.testing.assert_allclose(split.params, fit.params, atol=1e-6)
    np.testing.assert_allclose(split.bse, fit.bse, rtol=1e-5)
    np.testing.assert_allclose(split.profile("x"), fit.profile("x"), atol=1e-5)
    np.testing.assert_allclose(fit.profile("x"), fit.conf_int()[1:2], atol=0.02)
    assert split.llf == pytest.approx(fit.llf, abs=1e-8)
    people = np.arange(len(LIVES))
    np.testing.assert_allclose(
        split.get_robustcov_results(groups=np.tile(people, 2)).bse,
        fit.get_robustcov_results().bse,
        rtol=0.01,  # the small-sample factors differ
    )


def test_episodes_change_no_mixed_model():
    whole, split = (
        jg.fit(FORMULA + " + (1 | g)", table, "lognormal", criterion="ml")
        for table in (LIVES, episodes(LIVES))
    )
    np.testing.assert_allclose(split.params, whole.params, atol=1e-4)
    coef, sd = whole.params.to_numpy(), whole.variance_components.sd.iloc[0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    rows = [loglike(law(coef + np.array([sd * z, 0, 0]), LIVES), LIVES) for z in nodes]
    groups = np.exp(pd.DataFrame(rows).T.groupby(LIVES.g).sum()) @ weights / weights.sum()
    assert whole.marginal_llf == pytest.approx(np.log(groups).sum(), abs=0.05)  # Laplace's error
    assert split.marginal_llf == pytest.approx(whole.marginal_llf, abs=1e-6)


def test_rows_are_scored_given_their_start(fit, losses, tmp_path):
    expected = loglike(law(fit.params.to_numpy(), LIVES), LIVES)
    fit.save(tmp_path / "model")
    for found in (fit.loglikeobs(), jg.load(tmp_path / "model").loglikeobs(LIVES)):
        np.testing.assert_allclose(found, expected, atol=1e-10)
    own = law(losses.params.to_numpy(), LIVES)
    scores = stats.norm.isf(own.sf(LIVES.loss) / own.sf(LIVES.start))
    np.testing.assert_allclose(losses.residuals(), scores, atol=1e-8)
    np.testing.assert_allclose(losses.distribution().mean(), own.mean())
    np.testing.assert_array_equal(fit.observed.start, LIVES.start)


def test_draws_lie_above_the_start_if_there_is_one(losses):
    own = law(losses.params.to_numpy(), LIVES)
    given = own.sf(losses.simulate(40, seed=0)) / own.sf(LIVES.start)
    whole = own.sf(losses.simulate(40, LIVES[["x"]], seed=0))
    assert given.max() < 1
    assert min(stats.kstest(x.ravel(), "uniform").pvalue for x in (given, whole)) > 0.01


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_bootstraps_surround_the_estimate(losses, kind):
    refits = losses.bootstrap(30, kind, seed=0)
    assert (abs(refits.params.mean() - losses.params) < 0.6 * losses.bse).all()


def test_cross_validation_scores_given_the_start(fit):
    held = (LIVES.g < 6).to_numpy()
    expected = -loglike(law(maximum(LIVES[~held]).x, LIVES[held]), LIVES[held]).mean()
    assert fit.cross_validate(held).log_score[True] == pytest.approx(expected, abs=1e-5)


def test_a_batch_keeps_each_start_with_its_row():
    table = LIVES.assign(start=LIVES.start.mask(LIVES.index == 5))
    table.loc[table.w.eq(3).idxmax(), "start"] = 1e3
    with pytest.warns(jg.ConvergenceWarning):
        batch = jg.fit_batch(FORMULA, table, "lognormal", by="w")
    assert batch.status[3] == jg.Status.INVALID_DATA
    for key in (1, 2):
        found = maximum(table[table.w == key].dropna())
        np.testing.assert_allclose(batch[key].params, found.x, atol=1e-5)
        assert batch[key].loglikeobs().sum() == pytest.approx(-found.fun)
    with pytest.raises(jg.InputError, match="responses= cannot be truncated"):
        jg.fit_batch(FORMULA, LIVES, "lognormal", responses=np.ones((2, len(LIVES))))


def test_only_fits_with_the_same_starts_are_ranked(losses):
    plain, zero = (
        jg.fit(f"{left} ~ x", LIVES, "lognormal") for left in ("loss", "Surv(0, loss, 1)")
    )
    np.testing.assert_allclose(jg.compare([plain, zero]).delta, 0, atol=1e-8)
    with pytest.warns(jg.ModelWarning, match="differ in their truncation"):
        assert jg.compare([plain, losses]).delta.isna().all()


@pytest.mark.slow
def test_traced_and_large_fits_agree_with_the_host(fit):
    copies = pd.concat([LIVES.assign(copy=k) for k in range(400)])
    batch = jg.fit_batch(FORMULA, copies[copies["copy"] < 60], "lognormal", by="copy")
    np.testing.assert_allclose(batch.params, np.tile(fit.params, (60, 1)), atol=1e-6)
    np.testing.assert_allclose(jg.fit(FORMULA, copies, "lognormal").params, fit.params, atol=1e-6)


@pytest.mark.slow
def test_counts_exclude_their_start():
    table = LIVES.assign(stop=np.ceil(LIVES.stop), start=LIVES.start.replace({0: -np.inf, 1: 0}))
    fit = jg.fit(FORMULA, table, "nb")
    mu, alpha = fit.predict().to_numpy().T
    expected = loglike(stats.nbinom(1 / alpha, 1 / (1 + alpha * mu)), table)
    np.testing.assert_allclose(fit.loglikeobs(), expected, atol=1e-9)
    assert fit.converged
    assert fit.llf == pytest.approx(expected.sum())
    assert (fit.simulate(20, seed=0) > table.start).all(axis=None)


@pytest.mark.slow
def test_a_new_group_is_mixed_over_its_effect_given_the_start():
    fit = jg.fit(FORMULA + " + (1 | g)", LIVES, "lognormal")
    coef, sd = fit.params.to_numpy(), fit.variance_components.sd.iloc[0]
    new = LIVES[:20].assign(g=99)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    rows = np.exp([loglike(law(coef + np.array([sd * z, 0, 0]), new), new) for z in nodes])
    np.testing.assert_allclose(fit.loglikeobs(new), np.log(weights @ rows / weights.sum()), 1e-5)
    assert (fit.simulate(5, seed=0) > LIVES.start).all(axis=None)
    assert fit.bootstrap(5, seed=0).converged.all()


@pytest.mark.slow
def test_plots_and_smooths_take_a_start(fit, losses):
    import matplotlib.pyplot as plt

    for own in (fit, losses, jg.fit("Surv(start, stop, event) ~ s(x)", LIVES, "lognormal")):
        jg.plots.diagnostics(own)
    assert np.isfinite(losses.cross_validate(3).crps).all()
    plt.close("all")
