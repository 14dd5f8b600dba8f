"""A fit's tables, against statsmodels, and what it says of edges and aliased terms."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import jaxgamlss as jg
from tests.results.tables import ARTICLES, additive, articles, chemists, line, lines


def test_wald_tables_match_statsmodels():
    fit, peer = articles("poisson"), smf.poisson(ARTICLES, chemists()).fit(disp=0)
    assert list(fit.params["mu"].index) == list(peer.params.index)
    for name in ("params", "bse", "tvalues", "pvalues", "llf", "aic", "bic", "nobs"):
        np.testing.assert_allclose(getattr(fit, name), getattr(peer, name), rtol=1e-5)
    np.testing.assert_allclose(fit.conf_int(0.1), peer.conf_int(0.1), rtol=1e-6)
    np.testing.assert_allclose(fit.cov_params(), peer.cov_params(), rtol=1e-5)
    assert (fit.converged, fit.status, fit.boundary) == (True, jg.Status.CONVERGED, ())
    assert (fit.response, fit.links, fit.columns) == ("art", {"mu": "log"}, ("fem", "kid5", "ment"))


def test_an_edge_withholds_only_its_own_statistics():
    fit, limit = articles("zinb"), articles("nb")
    assert fit.boundary == ("omega",)
    assert fit.bse.isna().tolist() == fit.pvalues.isna().tolist() == [False] * 5 + [True]
    assert fit.cov_params().iloc[-1].isna().all()
    np.testing.assert_allclose(fit.bse[:5], limit.bse, rtol=1e-4)
    assert "omega is on the edge of its range, tending to 0" in fit.summary()
    assert fit.confidence(of="omega").se.isna().all()
    assert_frame_equal(fit.confidence(of="mean"), limit.confidence(of="mean"), rtol=1e-4)


@pytest.mark.parametrize("empty", ["a", "c"])
def test_a_level_of_zeros_is_named_and_the_other_rows_keep_their_intervals(empty):
    table = chemists().assign(g=lambda t: np.array(list("abc"))[t.index % 3])
    table.loc[table.g == empty, "art"] = 0
    with pytest.warns(jg.ModelWarning, match="^g takes mu to an edge"):
        fit = jg.fit("art ~ g + ment", table, "poisson")
    rest = table[table.g != empty]
    peer = smf.poisson("art ~ g + ment", rest).fit(disp=0)
    assert fit.bse["mu", "ment"] == pytest.approx(peer.bse["ment"], rel=1e-4)
    for of in ("mu", "mean"):
        se = fit.confidence(of=of).se
        assert se[table.g == empty].isna().all()
        np.testing.assert_allclose(se[rest.index], peer.get_prediction(rest).se, rtol=1e-3)


def test_an_aliased_coefficient_is_nan_and_named():
    table = chemists().assign(twice=lambda t: 2 * t.ment)
    with pytest.warns(jg.ModelWarning, match="aliased.*twice in mu"):
        fit = jg.fit("art ~ kid5 + ment + twice", table, "poisson")
    assert fit.params.isna().tolist() == [False, False, False, True]
    assert fit.edf == 3
    assert fit.predict().notna().all().all()
    assert "aliased" in fit.summary()
    profile = fit.profile()
    assert profile.iloc[3].isna().all()
    np.testing.assert_allclose(profile[:3], fit.conf_int()[:3], atol=2e-3)


def test_a_fit_that_did_not_converge_warns_and_says_so():
    fit = line()
    stalled = fit._record.estimates._replace(status=np.int32(jg.Status.STALLED))
    fit = jg.Fit(fit._record.model, stalled, fit._record.sample)
    with pytest.warns(jg.ConvergenceWarning, match="No step raised"):
        jg._results.reporting.cautions.warn_about(fit._record)
    assert "did not converge" in fit.summary()
    with pytest.raises(jg.InputError, match="did not converge"):
        fit.profile()


def test_results_align_with_the_input_and_count_the_dropped_rows():
    table = lines().set_axis([7] * 60).assign(w=1.0)
    table.iloc[3, 0] = table.iloc[9, 1] = np.nan
    table.iloc[20, 2] = 0.0
    fit = jg.fit("y ~ x", table, weights="w")
    for result in (fit.predict().mu, fit.residuals(), fit.observed.y, fit.confidence().se):
        assert result.index.equals(table.index)
        assert np.flatnonzero(result.isna()).tolist() == [3, 9, 20]
    assert fit.distribution().shape == (60,)
    assert len(fit.data) == fit.nobs == fit.observed.weight.sum() == 57
    assert "2 rows dropped for missing values" in fit.summary()


TABLES = ("params", "bse", "pvalues", "smooths", "terms", "data", "observed")
METHODS = ("predict", "cov_params", "conf_int", "confidence", "contributions", "zscores")


@pytest.mark.parametrize("name", TABLES + METHODS)
def test_editing_a_returned_table_leaves_the_fit_unchanged(name):
    def get():
        member = getattr(additive(), name)
        return pd.DataFrame(member() if name in METHODS else member)

    before = copy.deepcopy(get())
    names = list(before.index.names)
    edited = getattr(additive(), name)
    edited = edited() if name in METHODS else edited
    edited.iloc[0] = edited.iloc[-1]
    edited.index.names = [f"edited {i}" for i in range(len(names))]
    assert_frame_equal(get(), before, check_names=False)
    assert list(get().index.names) == names


def test_members_cannot_be_set():
    for name in ("llf", "params", "anything"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(line(), name, 0)
        with pytest.raises(AttributeError, match="immutable"):
            delattr(line(), name)


def test_a_fit_pickles_with_its_rows():
    fit = additive()
    twin = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(twin.confidence(), fit.confidence(), check_exact=True)
    assert twin.residuals(1).equals(fit.residuals(1))
    assert pickle.loads(pickle.dumps(fit.summary())).as_html() == fit.summary().as_html()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.conf_int(95), "alpha must be a number between 0 and 1"),
        (lambda fit: fit.confidence(level=95), "level must be"),
        (lambda fit: fit.confidence(of="sigm"), "Did you mean 'sigma'"),
        (lambda fit: fit.confidence(of=[0.5]), "for a quantile"),
        (lambda fit: fit.confidence(of="mean", link=True), "link scale"),
        (lambda fit: fit.centiles(percents=[50, 100]), "percentage"),
        (lambda fit: fit.predict(exclude="z"), "Unknown term 'z'"),
        (lambda fit: fit.predict({"z": [1.0]}), "'x'"),
        (lambda fit: fit.zscores({"x": [1.0]}), "'y'"),
        (lambda fit: fit.residuals(seed=1.5), "seed"),
        (lambda fit: fit.residuals("a"), "kind of residual"),
        (lambda fit: fit.profile(("sigma", "x")), "Unknown coefficient"),
        (lambda fit: fit.bootstrap(1), "replicates"),
        (lambda fit: fit.bootstrap(9, "wild"), "Unknown kind"),
        (lambda fit: fit.bootstrap(9, sed=1), "Unknown option 'sed'"),
        (lambda fit: fit.cross_validate(61), "more than the 60"),
        (lambda fit: fit.cross_validate(2.5), "whole number"),
        (lambda fit: fit.get_robustcov_results("cluster"), "needs groups="),
        (lambda fit: fit.get_robustcov_results(groups="lab"), "column 'lab'"),
        (lambda fit: fit.get_robustcov_results(groups=[1, 2]), "60 rows"),
        (lambda fit: fit.get_robustcov_results(groups=[1] * 60), "two groups"),
        (lambda fit: fit.get_robustcov_results(groups=[1, None] * 30), "missing in row 1"),
        (lambda fit: fit.compare_lr_test(3), "takes the Fit"),
        (lambda fit: fit.save(None), "needs a path"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(jg.InputError, match=message):
        call(line())
