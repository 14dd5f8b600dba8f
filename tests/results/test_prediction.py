"""Predictions and their intervals, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.genmod.families import Poisson

import jaxgamlss as jg
from tests.results.tables import ARTICLES, additive, articles, chemists, curves, line, lines


@given(st.lists(st.integers(0, 299), max_size=7))
def test_any_rows_get_the_values_that_they_have_in_the_whole_table(rows):
    fit, new = additive(), curves().iloc[rows, :0:-1]
    for method in (fit.predict, fit.confidence, fit.contributions, fit.centiles):
        assert_frame_equal(method(new), method().iloc[rows])
    assert_frame_equal(fit.confidence(new, 0.5), fit.confidence(of=0.5).iloc[rows])


def test_a_row_with_a_missing_value_predicts_nan():
    fit, new = line(), {"x": [0.0, np.nan], "y": [1.0, 1.0]}
    results = [fit.predict(new), fit.centiles(new), fit.contributions(new), fit.zscores(new)]
    for table in results + [fit.confidence(new, of) for of in ("mu", "sigma", "mean", 0.1)]:
        assert table.isna().to_numpy().reshape(2, -1).mean(1).tolist() == [0, 1]


def test_intervals_of_the_mean_match_statsmodels():
    new = chemists()[::100]
    peer = smf.glm(ARTICLES, chemists(), family=Poisson()).fit().get_prediction(new)
    for of in ("mu", "mean"):
        found = articles("poisson").confidence(new, of, level=0.9)
        np.testing.assert_allclose(found, peer.summary_frame(alpha=0.1), rtol=1e-5)
    on_link = articles("poisson").confidence(new, link=True)
    np.testing.assert_allclose(on_link.se, peer.linpred.se_mean, rtol=1e-5)
    np.testing.assert_allclose(on_link.estimate, articles("poisson").predict(new, link=True).mu)


def test_a_normal_quantile_has_the_delta_methods_standard_error():
    fit, new, z = line(), lines()[:5], stats.norm.ppf(0.95)
    mu, sigma = fit.confidence(new), fit.predict(new).sigma
    found = fit.confidence(new, 0.95)
    se = np.sqrt(mu.se**2 + (z * sigma) ** 2 / (2 * fit.nobs))
    np.testing.assert_allclose(found.estimate, mu.estimate + z * sigma)
    np.testing.assert_allclose(found.se, se, rtol=1e-5)
    np.testing.assert_allclose(found.upper - found.lower, 2 * 1.96 * se, rtol=0.01)


def test_a_counts_quantile_has_whole_limits_like_the_bootstraps():
    fit, new = articles("nb"), chemists()[::60]
    found = fit.confidence(new, 0.99).drop(columns="se")
    resampled = fit.bootstrap(400, "parametric", seed=0).confidence(new, 0.99)[found.columns]
    assert (found == found.round()).all().all()
    assert (found.upper > found.lower).all()
    np.testing.assert_allclose(found, resampled, atol=1, rtol=0.05)


def test_an_infinite_mean_is_reported_as_infinite():
    def fitted(gamma):
        quantiles = stats.genpareto.ppf((np.arange(100) + 0.5) / 100, gamma)
        return jg.fit("y ~ 1", {"y": quantiles}, "gpd").confidence(of="mean").iloc[0]

    with pytest.warns(jg.ModelWarning, match="gamma >= 1"):
        assert fitted(1.5).estimate == fitted(1.5).upper == np.inf
    doubtful = fitted(0.85)
    assert 0 < doubtful.lower < doubtful.estimate < doubtful.upper == np.inf


def test_contributions_match_mgcv_and_add_up():
    fit, new = additive(), curves()[:2]
    parts = fit.contributions(new)
    np.testing.assert_allclose(parts["estimate"].sum(axis=1), fit.predict(new, link=True).mu)
    # mgcv 1.8-41: predict(gam(ADDITIVE, poisson, curves(), method = "REML"), type = "terms")
    estimate = [1.155924, 0.5867282, 0.02782183, 0.01829952, 0.21025524]
    np.testing.assert_allclose(parts["estimate", "mu"].iloc[0], estimate, rtol=2e-3)
    se = [0.06055376, 0.04591385, 0.02900534, 0.08542224]
    np.testing.assert_allclose(parts["se", "mu"].iloc[0, 1:], se, rtol=5e-3)
    alone = fit.contributions(new[["x"]], ("mu", "s(x)"))
    assert_frame_equal(alone, parts[alone.columns])


def test_terms_left_out_need_no_columns():
    fit, new = additive(), curves()[:9]
    parts = fit.contributions(new)["estimate", "mu"]
    found = fit.predict(new[["x", "noise"]], link=True, exclude=["s(g)", ("mu", "s(z)")])
    np.testing.assert_allclose(found.mu, parts.drop(columns=["s(g)", "s(z)"]).sum(axis=1))
    population = fit.confidence(new.assign(g="never seen"))
    assert_frame_equal(fit.confidence(new.drop(columns="g"), exclude="s(g)"), population)


def test_terms_describes_the_smooths():
    terms, x = additive().terms.loc["mu"], curves().x
    assert terms.kind.tolist() == ["parametric", "smooth", "smooth", "smooth", "random"]
    assert terms.variables["s(x)"] == ("x",)
    assert terms.ranges["s(x)"] == ((x.min(), x.max()),)
    assert terms.edf.sum() == pytest.approx(additive().edf)


def test_centiles_and_zscores_are_inverse():
    fit, new = line(), lines()[:4]
    centiles = fit.centiles(new, [2.5, 50])
    np.testing.assert_allclose(centiles[50], fit.predict(new).mu)
    np.testing.assert_allclose(fit.zscores(new.assign(y=centiles[2.5])), stats.norm.ppf(0.025))


def test_a_counts_zscore_is_mid_step_and_its_residual_anywhere_on_it():
    fit, y = articles("poisson"), chemists().art
    peer = stats.poisson(fit.predict().mu)
    np.testing.assert_allclose(fit.zscores(), stats.norm.isf(peer.sf(y) + peer.pmf(y) / 2))
    shares = (stats.norm.sf(fit.residuals(seed=0)) - peer.sf(y)) / peer.pmf(y)
    assert 0 < shares.min() < 0.01 and 0.99 < shares.max() < 1
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_residuals_are_standard_normal_under_the_true_model():
    table = chemists()
    table["art"] = articles("nb").distribution().rvs(random_state=1)
    fit = jg.fit(ARTICLES, table, "nb")
    assert stats.kstest(fit.residuals(seed=2), "norm").pvalue > 0.05
    assert fit.residuals(seed=2).equals(fit.residuals(seed=2))
    assert not fit.residuals(seed=2).equals(fit.residuals(seed=3))
    assert fit.loglikeobs().sum() == pytest.approx(fit.llf)


def test_a_far_outlier_has_a_finite_score():
    new = pd.DataFrame({"art": [1000], "fem": "Men", "kid5": 0, "ment": 8})
    mu = articles("poisson").predict(new).mu[0]
    z = articles("poisson").zscores(new)[0]
    assert stats.norm.logsf(z) == pytest.approx(
        stats.poisson.logpmf(1000, mu) - np.log(2), abs=0.01
    )


def test_censored_rows_score_by_their_intervals():
    table = lines(200)
    table = table.assign(event=table.y < 2, y=table.y.clip(upper=2))
    fit = jg.fit("Surv(y, event) ~ x", table)
    assert fit.loglikeobs().sum() == pytest.approx(fit.llf)
    assert fit.loglikeobs(table).equals(fit.loglikeobs())
    assert stats.kstest(fit.residuals(seed=0), "norm").pvalue > 0.05
    assert list(fit.cross_validate(3)) == ["nobs", "log_score", "converged"]
    with pytest.raises(jg.InputError, match="Censored responses cannot be simulated"):
        fit.bootstrap(kind="parametric")


def test_a_binomial_needs_its_trials_only_for_the_response():
    table = lines().assign(m=7, y=lambda t: t.y.round().clip(-2, 5) + 2)
    fit = jg.fit("y ~ x", table, "binomial", trials="m")
    np.testing.assert_allclose(fit.confidence(of="mean"), 7 * fit.confidence(table[["x"]]), 1e-5)
    top = fit.confidence(of=0.9)
    assert top.notna().all().all()
    assert ((top.estimate == 7) & (top.lower == 6)).any()
    with pytest.raises(jg.InputError, match="trials, which the new rows must give as m"):
        fit.distribution(table[["x"]])
