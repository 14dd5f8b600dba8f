"""The bootstrap and cross-validation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats

import jaxgamlss as jg
from tests.results.tables import additive, articles, chemists, curves, line, lines


def test_each_kind_of_bootstrap_estimates_its_own_covariance():
    fit, lab = articles("poisson"), chemists().lab  # overdispersed, and sorted by the response
    for found, expected in (
        (fit.bootstrap(500, "parametric", seed=0), fit),
        (fit.bootstrap(500, seed=0), fit.get_robustcov_results()),
        (fit.bootstrap(500, groups=lab, seed=0), fit.get_robustcov_results(groups=lab)),
    ):
        np.testing.assert_allclose(found.bse, expected.bse, rtol=0.13)
        assert (
            (abs(found.conf_int() - expected.conf_int()).div(found.bse, axis=0) < 0.6).all().all()
        )


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_a_weight_counts_as_independent_rows(kind):
    fit = jg.fit("y ~ x", lines(), weights=np.full(60, 4))
    expected = fit.get_robustcov_results() if kind == "case" else fit
    np.testing.assert_allclose(fit.bootstrap(500, kind, seed=0).bse, expected.bse, rtol=0.12)


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_a_replicate_depends_only_on_the_seed_and_its_number(kind):
    few, many = (line().bootstrap(count, kind, seed=3) for count in (5, 40))
    assert_frame_equal(pickle.loads(pickle.dumps(few)).params, many.params[:5])
    assert not few.params.equals(line().bootstrap(5, kind, seed=4).params)


@pytest.mark.parametrize("alpha", [None, 0.2])
def test_summaries_are_the_percentiles_and_moments_of_the_replicates(alpha):
    """Of 39 replicates, the k-th leaves k / 40 below it, so that no percentile is interpolated."""
    refits, new = line().bootstrap(39, seed=0), lines()[:5]
    coef, tail = refits.params.to_numpy(), (alpha or 0.05) / 2

    def percentiles(values):
        return np.quantile(values, [tail, 1 - tail], axis=0, method="weibull").T

    found = refits.conf_int(alpha) if alpha else refits.conf_int()
    np.testing.assert_allclose(found, percentiles(coef))
    np.testing.assert_allclose(refits.bse, coef.std(0, ddof=1))
    np.testing.assert_allclose(refits.cov_params(), np.cov(coef.T))
    mu = coef[:, :1] + coef[:, 1:2] * new.x.to_numpy()
    for of, values in (("mu", mu), (0.9, stats.norm.ppf(0.9, mu, np.exp(coef[:, 2:])))):
        band = refits.confidence(new, of, 1 - alpha) if alpha else refits.confidence(new, of)
        np.testing.assert_allclose(band[["lower", "upper"]], percentiles(values))
        np.testing.assert_allclose(band.se, values.std(0, ddof=1))


def test_refits_can_leave_the_edge_that_the_fit_is_on():
    refits = articles("zinb").bootstrap(50, "parametric", seed=0)
    omega = refits.params["omega", "Intercept"]
    assert 0.2 < (omega > -8).mean() < 0.8
    assert refits.bse.isna().tolist() == [False] * 5 + [True]
    lower, upper = refits.confidence(chemists()[:1], "omega").iloc[0][["lower", "upper"]]
    assert lower < 1e-6 < 0.02 < upper


def test_refits_that_fail_are_reported_and_left_out():
    table = pd.DataFrame({"y": [0.0] * 9 + [1.0, 2.0]})
    with pytest.warns(jg.ConvergenceWarning, match="of 100 bootstrap refits.*left out"):
        refits = jg.fit("y ~ 1", table).bootstrap(100, seed=0)
    assert refits.params.isna().any(axis=1).equals(~refits.converged)
    assert np.isfinite(refits.conf_int()).all().all()


def test_bootstrap_bands_of_smooths_are_like_the_bayesian_ones():
    new = curves()[:30]
    found = additive().bootstrap(50, seed=0).confidence(new)
    assert (found.se / additive().confidence(new).se).mean() == pytest.approx(1, abs=0.25)


def test_cross_validation_equals_a_loop_over_least_squares():
    table = lines().assign(fold=list("abc") * 20)
    found = line().cross_validate(table.fold)
    for fold, held in table.groupby("fold"):
        peer = smf.ols("y ~ x", table.drop(held.index)).fit()
        sigma = np.sqrt(peer.ssr / peer.nobs)
        z = (held.y - peer.predict(held)) / sigma
        crps = sigma * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
        expected = [20, np.log(sigma) - stats.norm.logpdf(z).mean(), crps.mean(), True]
        np.testing.assert_allclose(found.loc[fold].astype(float), expected, rtol=1e-6)


def test_cross_validation_takes_a_weight_as_repeated_rows():
    """The test above holds the unweighted scores against least squares."""
    table = lines().assign(fold=list("abc") * 20, w=np.arange(60) % 4)
    repeated = table.loc[table.index.repeat(table.w)].reset_index(drop=True)
    found = jg.fit("y ~ x", table, weights="w").cross_validate(table.fold)
    assert_frame_equal(found, jg.fit("y ~ x", repeated).cross_validate(repeated.fold), rtol=1e-6)


def test_cross_validation_prefers_the_better_family():
    nb, poisson = (articles(family).cross_validate(5) for family in ("nb", "poisson"))
    assert nb.nobs.tolist() == [183] * 5
    assert (nb.mean() < poisson.mean())[["log_score", "crps"]].all()
    assert nb.log_score.mean() == pytest.approx(articles("nb").aic / (2 * 915), abs=0.01)


@pytest.mark.parametrize("weight", [3, 1.5])
def test_the_folds_hold_out_all_the_weight(weight):
    fit = jg.fit("y ~ x", lines(), weights=np.full(60, weight))
    assert fit.cross_validate(4).nobs.sum() == 60 * weight
