"""Robust covariances, likelihood-ratio tests and profile intervals."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats

import jaxgamlss as jg
from jaxgamlss._results.inference.likelihood_ratio import _nested
from tests.results.tables import ARTICLES, additive, articles, chemists, curves, line, lines


@pytest.mark.parametrize("clustered", [False, True])
def test_robust_errors_match_statsmodels(clustered):
    table = chemists()
    groups = {"groups": table.lab} if clustered else {}
    cov_type = "cluster" if clustered else "HC0"
    peer = smf.glm(ARTICLES, table, family=sm.families.Poisson())
    peer = peer.fit(cov_type=cov_type, cov_kwds=groups, tol=1e-12)
    robust = articles("poisson").get_robustcov_results(cov_type, **groups)
    np.testing.assert_allclose(robust.cov_params(), peer.cov_params(), rtol=1e-5)
    np.testing.assert_allclose(
        robust.confidence(table).se, peer.get_prediction().se_mean, rtol=1e-5
    )
    assert f"robust ({cov_type})" in robust.summary()
    assert not robust.bse.equals(articles("poisson").bse)


@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "cluster"])
def test_small_sample_factors_are_those_of_least_squares(cov_type):
    """With sigma fixed, both count two coefficients. In 12 rows, one more or less shows."""
    table = lines(12).assign(w=1 + np.arange(12) % 2, g=np.arange(12) // 3)
    repeated = table.loc[table.index.repeat(table.w)]
    for rows, weights in ((table, None), (repeated, "w")):
        groups = {"groups": rows.g} if cov_type == "cluster" else {}
        peer = smf.ols("y ~ x", rows).fit(cov_type=cov_type, cov_kwds=groups)
        fit = jg.fit("y ~ x", table, weights=weights, fixed={"sigma": 2.0})
        robust = fit.get_robustcov_results(cov_type, groups="g" if groups else None)
        np.testing.assert_allclose(robust.cov_params(), peer.cov_params(), rtol=1e-6)


def test_groups_may_name_a_column_that_the_model_does_not_use():
    table = lines().assign(lab=np.arange(60) // 5)
    table.loc[4, "x"] = np.nan
    fit = jg.fit("y ~ x", table)
    expected = fit.get_robustcov_results(groups=table.lab).cov_params()
    pooled = pd.concat([table.assign(rep=0, lab=0), table.assign(rep=1)])
    for own in (fit, jg.fit_batch("y ~ x", pooled, by="rep")[1]):
        assert_frame_equal(own.get_robustcov_results(groups="lab").cov_params(), expected)
    with pytest.raises(jg.InputError, match=r"pickled.*groups=data\['lab'\]"):
        pickle.loads(pickle.dumps(fit)).get_robustcov_results(groups="lab")


def test_robust_errors_take_a_weight_as_repeated_rows():
    table = lines().assign(w=np.arange(60) % 3, g=np.arange(60) // 5)
    table.loc[4, "x"] = np.nan
    repeated = table.loc[table.index.repeat(table.w)]
    weighted, plain = jg.fit("y ~ x", table, weights="w"), jg.fit("y ~ x", repeated)
    peer = smf.ols("y ~ x", repeated).fit(cov_type="HC0")
    np.testing.assert_allclose(weighted.get_robustcov_results().bse["mu"], peer.bse, rtol=1e-6)
    assert_frame_equal(
        weighted.get_robustcov_results(groups=table.g[::-1]).cov_params(),  # aligned by label
        plain.get_robustcov_results(groups=repeated.g).cov_params(),
    )


def test_robust_errors_of_smooths_agree_under_the_true_model():
    fit = additive()
    ratios = fit.get_robustcov_results().confidence().se / fit.confidence().se
    assert ratios.mean() == pytest.approx(1, abs=0.1)


def test_nb_against_poisson_halves_the_p_value():
    table = chemists()
    peers = [model(ARTICLES, table).fit(disp=0) for model in (smf.negativebinomial, smf.poisson)]
    statistic, pvalue, df = articles("nb").compare_lr_test(articles("poisson"))
    assert statistic == pytest.approx(2 * (peers[0].llf - peers[1].llf), abs=1e-3)
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-9, abs=0)
    assert df == 1
    assert articles("zinb").compare_lr_test(articles("nb")).pvalue == 1


def test_the_edge_test_holds_its_level():
    draws = articles("poisson").distribution().rvs((600, 915), random_state=0)
    nb, poisson = (
        jg.fit_batch(ARTICLES, chemists(), f, responses=draws) for f in ("nb", "poisson")
    )
    pvalues = np.array([nb[i].compare_lr_test(poisson[i]).pvalue for i in nb])
    assert 0.07 < (pvalues < 0.1).mean() < 0.13
    middling = np.abs(pvalues - 0.15).argmin()
    simulated = nb[middling].compare_lr_test(poisson[middling], replicates=400, seed=0)
    assert simulated.pvalue == pytest.approx(pvalues[middling], abs=0.06)


def test_a_slope_is_tested_by_the_plain_chi_square():
    table = lines().assign(y=lambda t: t.y - 1.8 * t.x)
    peer = smf.ols("y ~ x", table).fit().compare_lr_test(smf.ols("y ~ 1", table).fit())
    np.testing.assert_allclose(jg.fit("y ~ x", table).compare_lr_test(jg.fit("y ~ 1", table)), peer)


def test_a_shrunk_term_counts_the_trace_of_2f_less_f_squared():
    """With a known sigma and equal groups, REML shrinks every contrast by a closed form, f."""
    rng, group = np.random.default_rng(0), np.arange(60) % 12
    table = pd.DataFrame({"g": group.astype(str), "y": rng.normal(rng.normal(0, 0.6, 12)[group])})
    f = 1 - 1 / (5 * table.groupby("g").y.mean().var())
    full, null = (jg.fit(f"y ~ {x}", table, fixed={"sigma": 1.0}) for x in ("s(g, bs='re')", "1"))
    assert 0.3 < f < 0.8
    assert full.edf == pytest.approx(1 + 11 * f, rel=1e-3)
    assert full.compare_lr_test(null).df == pytest.approx(11 * (2 * f - f**2), rel=1e-3)


def test_a_smooth_that_shrank_to_a_line_is_no_evidence_against_the_line():
    table = lines(400, seed=1)
    smooth = jg.fit("y ~ s(x)", table)
    assert smooth.edf < 3.01
    assert smooth.compare_lr_test(jg.fit("y ~ x", table)).pvalue > 0.9


@pytest.mark.parametrize(
    ("larger", "smaller", "edges"),
    [
        ("zinb", "poisson", 2),
        ("zinb", "zip", 1),
        ("zidegpd", "degpd", 1),
        ("degpd", "dgpd", 0),
        ("hurdle_nb", "hurdle_poisson", 1),
        ("bct", "bccg", 1),
        ("bcpe", "bccg", 0),
        ("hurdle_nb", "nb", None),
        ("zidegpd", "nb", None),
        ("student_t", "gamma", None),
    ],
)
def test_which_families_nest(larger, smaller, edges):
    assert _nested(jg.families.get(larger), jg.families.get(smaller)) == edges


def test_models_that_cannot_be_tested_are_refused():
    with pytest.raises(jg.InputError, match="nb is not a special case of poisson"):
        articles("poisson").compare_lr_test(articles("nb"))
    with pytest.raises(jg.InputError, match="fewer coefficients"):
        line().compare_lr_test(line())
    with pytest.raises(jg.InputError, match="different responses"):
        line().compare_lr_test(jg.fit("y ~ 1", lines(seed=1)))


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (1e6, 1e-6)])
def test_normal_profiles_have_their_closed_form(shift, unit):
    table = lines().assign(x=lambda t: t.x + shift, y=lambda t: t.y * unit)
    fit, level = jg.fit("y ~ x", table), stats.chi2.ppf(0.9, 1)
    found = fit.profile(alpha=0.1).sub(fit.params, axis=0)
    half = fit.bse["mu"] * np.sqrt(60 * np.expm1(level / 60))
    np.testing.assert_allclose(found.loc["mu"], np.outer(half, [-1, 1]), rtol=2e-4)
    change = found.loc["sigma"].to_numpy()
    np.testing.assert_allclose(60 * (2 * change + np.expm1(-2 * change)), level, rtol=5e-4)


def test_a_dispersion_profile_matches_refits_by_statsmodels():
    fit = articles("nb")
    for end in fit.profile("alpha").iloc[0]:
        family = sm.families.NegativeBinomial(alpha=np.exp(end))
        held = smf.glm(ARTICLES, chemists(), family=family).fit()
        assert 2 * (fit.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_a_parameter_on_an_edge_gets_a_one_sided_interval():
    table = chemists()
    table["art"] = np.random.default_rng(0).binomial(30, 0.06, len(table))
    fit = jg.fit(ARTICLES, table, "nb")
    assert fit.boundary == ("alpha",)
    lower, upper = fit.profile(("alpha", "Intercept")).iloc[0]
    held = smf.glm(ARTICLES, table, family=sm.families.NegativeBinomial(alpha=np.exp(upper))).fit()
    assert lower == -np.inf
    assert 2 * (fit.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=5e-3)


@pytest.mark.slow
def test_profiles_beside_smooths_are_close_to_wald_intervals():
    fit = jg.fit("y ~ z + s(x)", curves(), "poisson")
    np.testing.assert_allclose(fit.profile(), fit.conf_int()[:2], atol=5e-3)


@pytest.mark.slow
def test_profiles_are_open_along_the_frechet_ridge():
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "simulated.csv")
    batch = jg.fit_batch("y ~ x1 + x2", table, "zidegpd", by="rep", weights="count")
    on_ridge = batch.llf[batch.boundary.map(lambda names: "alpha" in names)].index
    for key in on_ridge[:10]:
        ends = batch[key].profile([("sigma", "Intercept"), "alpha"]).to_numpy()
        assert (ends[0, 0], ends[1, 1]) == (-np.inf, np.inf)
        assert np.isfinite([ends[0, 1], ends[1, 0]]).all()
        assert batch[key].confidence(of=0.9).notna().all().all()


def test_an_interval_is_open_where_the_limit_model_is_not_rejected():
    table = chemists()
    table["art"] = np.random.default_rng(3).permutation(  # slightly overdispersed, exactly
        stats.nbinom.ppf((np.arange(915) + 0.5) / 915, 40, 40 / 42)
    )
    fit = jg.fit(ARTICLES, table, "nb")
    assert not fit.boundary
    assert 0 < 2 * (fit.llf - jg.fit(ARTICLES, table, "poisson").llf) < 3.84
    assert fit.profile("alpha").lower.iloc[0] == -np.inf
