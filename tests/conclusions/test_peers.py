"""Residuals, tables, tests and marginal effects, against statsmodels."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import jaxgamlss as jg
from jaxgamlss._results.inference.multiplicity import _adjusted

QUIET = {"disp": False, "method": "newton", "tol": 1e-12}


@pytest.mark.parametrize(
    ("family", "model"),
    [("poisson", smf.poisson), ("nb", smf.negativebinomial), ("binomial", smf.logit)],
)
def test_marginal_effects(table, family, model):
    data = table.assign(y=(table.y > 1) * 1) if family == "binomial" else table
    data = data.assign(b=data.g == "b")
    found = jg.fit("y ~ b + x + z", data, family).marginal_effects()
    peer = model("y ~ b + x + z", data).fit(**QUIET).get_margeff(dummy=True)
    assert list(found.index) == ["b[T.True]", "x", "z"]
    assert_allclose(found.estimate, peer.margeff, rtol=1e-5)
    assert_allclose(found.se, peer.margeff_se, rtol=1e-4)
    assert_allclose(found[["lower", "upper"]], peer.conf_int(), rtol=1e-4)
    assert_allclose(found.pvalue, peer.pvalues, rtol=1e-3)


def test_marginal_effects_on_each_category(table):
    data = table.assign(c=np.minimum(table.y, 2))
    fit = jg.fit("c ~ x + z", data, "multinomial")
    peer = smf.mnlogit("c ~ x + z", data).fit(**QUIET).get_margeff()
    for category in range(3):
        found = fit.marginal_effects(of=f"== {category}")
        assert_allclose(found.estimate, peer.margeff[:, category], rtol=1e-5)
        assert_allclose(found.se, peer.margeff_se[:, category], rtol=1e-4)
    assert set(fit.tidy(exponentiate=True).scale) == {"odds ratio"}


@pytest.mark.parametrize(
    ("family", "peer", "response"),
    [
        ("poisson", sm.families.Poisson(), "y"),
        ("gamma", sm.families.Gamma(sm.families.links.Log()), "I(y + 0.5)"),
        ("normal", sm.families.Gaussian(), "t"),
        ("binomial", sm.families.Binomial(), "I(1 * (y > 1))"),
    ],
)
def test_means_and_residuals(table, family, peer, response):
    fit = jg.fit(f"{response} ~ x + g", table, family)
    theirs = smf.glm(f"{response} ~ x + g", table, family=peer).fit(tol=1e-13)
    scale = fit.predict().get("sigma", 1.0)  # theirs are not divided by it
    pd.testing.assert_series_equal(fit.fittedvalues, theirs.fittedvalues, check_names=False)
    assert_allclose(fit.residuals(kind="response"), theirs.resid_response, atol=1e-5)
    assert_allclose(fit.residuals("pearson") * scale, theirs.resid_pearson, atol=1e-5)
    assert_allclose(fit.residuals(kind="deviance") * scale, theirs.resid_deviance, atol=1e-5)


def test_the_check_of_dispersion_counts_weights_as_rows(table):
    data = table.assign(w=table.index % 3)
    check = jg.fit("y ~ x", data, "poisson", weights="w").check_dispersion()
    peer = smf.glm("y ~ x", data.loc[data.index.repeat(data.w)], family=sm.families.Poisson()).fit()
    assert_allclose(check[["pearson_chi2", "df"]], [peer.pearson_chi2, peer.df_resid], rtol=1e-6)
    assert check.pvalue < 0.001 < jg.fit("y ~ s(x) + g", table, "nb").check_dispersion().pvalue


@pytest.fixture(scope="module")
def pair(table):
    formula = "y ~ g + x + z"
    return jg.fit(formula, table, "poisson"), smf.poisson(formula, table).fit(**QUIET)


def test_a_tidy_table_of_rate_ratios(pair):
    fit, peer = pair
    found = fit.tidy(0.1, exponentiate=True, adjust="holm")
    assert_allclose(found.estimate, np.exp(peer.params))
    assert_allclose(found[["lower", "upper"]], np.exp(peer.conf_int(0.1)), rtol=1e-6)
    assert_allclose(found.se, np.exp(peer.params) * peer.bse, rtol=1e-6)
    assert_allclose(found.adjusted, multipletests(peer.pvalues, method="holm")[1], rtol=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("g", "g[T.b], g[T.c]"),
        (["g", ("mu", "z")], "g[T.b], g[T.c], z"),
        ("g[T.b] = g[T.c], 2 * mu.x + z = -5e-1", "g[T.b] = g[T.c], 2 * x + z = -0.5"),
        (([[0, 1, -1, 0, 0]], [0.2]), "g[T.b] - g[T.c] = 0.2"),
        (np.eye(5)[3:], "x, z"),
    ],
)
def test_wald_tests_and_contrasts(pair, ours, theirs):
    fit, peer = pair
    joint, each = peer.wald_test(theirs, scalar=True), peer.t_test(theirs)
    assert_allclose(fit.wald_test(ours), [joint.statistic, joint.pvalue, joint.df_denom], 1e-5)
    assert_allclose(fit.t_test(ours).statistic, each.tvalue.ravel(), rtol=1e-6)
    assert_allclose(fit.t_test(ours)[["lower", "upper"]], each.conf_int(), rtol=1e-5)


def test_every_term_has_its_joint_test(pair):
    fit, peer = pair
    assert_allclose(fit.wald_test_terms(), peer.wald_test_terms(scalar=True).table[1:], rtol=1e-5)
    assert fit.wald_test("g[T.b], g[T.c], g[T.b] = g[T.c]") == pytest.approx(fit.wald_test("g"))


@pytest.mark.parametrize("lags", [0, 1, 7])
def test_hac_errors(table, pair, lags):
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}}
    peer = smf.poisson("y ~ g + x + z", table).fit(**QUIET, **options)
    assert_allclose(pair[0].get_robustcov_results("HAC", maxlags=lags).bse, peer.bse, rtol=1e-6)
    line = jg.fit("t ~ x", table).get_robustcov_results(maxlags=lags)
    assert_allclose(line.bse["mu"], smf.ols("t ~ x", table).fit(**options).bse, rtol=1e-6)


def test_hac_errors_of_interleaved_series(table):
    found = jg.fit("t ~ x", table).get_robustcov_results("HAC", groups="g", maxlags=3)
    data = table.sort_values("g", kind="stable")
    options = {"groups": pd.factorize(data.g)[0], "maxlags": 3, "use_correction": False}
    peer = smf.ols("t ~ x", data).fit(cov_type="hac-panel", cov_kwds=options)
    assert_allclose(found.bse["mu"], peer.bse, rtol=1e-6)


def test_forward_folds_use_only_the_past(table):
    fit = jg.fit("y ~ x", table, "poisson")
    scores = fit.cross_validate(3, forward=True)
    for fold, start in enumerate((100, 200, 300)):
        past = jg.fit("y ~ x", table.iloc[:start], "poisson")
        expected = -past.loglikeobs(table.iloc[start : start + 100]).mean()
        assert scores.log_score[fold] == pytest.approx(expected)
    by_year = fit.cross_validate(2000 + np.arange(400) // 100, forward=True)
    assert list(by_year.index) == [2001, 2002, 2003]
    assert_allclose(by_year.log_score, scores.log_score)


@pytest.mark.parametrize("method", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
@given(st.lists(st.sampled_from([0.01, 0.5, np.nan]) | st.floats(0, 1), min_size=1, max_size=30))
def test_adjusted_p_values(method, values):
    values = np.array([*values, 0.04])
    found, known = _adjusted(values[:, None], method)[:, 0], ~np.isnan(values)
    assert np.isnan(found[~known]).all()
    with mock.patch("gc.collect"):  # which statsmodels calls, at a second a time
        assert_allclose(found[known], multipletests(values[known], method=method)[1], atol=1e-14)
