"""Whatever a batch says, its fits say one by one."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import jaxgamlss as jg

pytestmark = pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")
NEW = pd.DataFrame(
    {"x": [1.5, np.nan, 4.0], "g": list("abc"), "z": 0.0, "y": 2, "h": ["1", "2", "?"]}
)
NEW = NEW.assign(offset=0.1).set_axis([7, 7, 3])


def fitted(table, kind, right="x + g"):
    """Each has a gap, a data set that lacks a level, one with a level of zeros and a failure."""
    rng = np.random.default_rng(0)
    data = table.assign(
        set=np.array(list("sqrp"))[table.index % 4], h=(table.index // 40 % 10).astype(str)
    )
    data = data.assign(z=data.z.mask(data.index == 1001), x=data.x.mask(data.index == 1006))
    with warnings.catch_warnings(action="ignore", category=jg.ConvergenceWarning):
        if kind == "responses":
            y = rng.poisson(np.exp(np.sin(table.x) + 1), (4, 400)) * rng.integers(0, 3, (4, 400))
            y = np.where([table.g == "c", table.x > 4.8, table.x < 0, table.x < 0], np.nan, y)
            y[2, table.g == "b"], y[3] = 0, -1
            varying = {
                "offsets": rng.normal(0, 0.1, y.shape),
                "weights": rng.integers(0, 3, y.shape),
            }
            return jg.fit_batch(f"y ~ {right}", data, "zinb", responses=y, **varying)
        data = data[(data.set != "p") | (data.g != "c")]
        data.loc[(data.set == "q") & (data.g == "b"), "y"] = 0
        data.loc[data.set == "r", "y"] = -1
        data["y"] *= 1 + (kind == "mixed") * (data.h.astype(int) % 3)
        extra = {"by": "", "smooth": " + s(z, k=5)", "mixed": " + (1 | h)"}[kind]
        return jg.fit_batch(f"y ~ {right}{extra}", data, "nb", by="set")


@pytest.fixture(scope="module", params=["by", "responses", "smooth", "mixed"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def batch(table, kind):
    return fitted(table, kind)


def assert_same(found, batch, ask):
    fits = {key: fit for key, fit in batch.items() if fit.converged}
    assert len(fits) == 3
    for key, fit in fits.items():
        own, expected = found.loc[key], ask(fit)
        assert list(own.index) == list(expected.index)
        own = own[expected.columns] if expected.ndim == 2 else own
        assert_allclose(own.astype(float), expected, rtol=1e-5, atol=1e-7)


ASKS = {
    "fitted": lambda x: x.fittedvalues,
    "predict": lambda x: x.predict(NEW, link=True),
    "exclude": lambda x: x.predict(NEW.drop(columns="g"), exclude="g"),
    "parameter": lambda x: x.confidence(),
    "mean": lambda x: x.confidence(NEW, "mean", unconditional=True),
    "quantile": lambda x: x.confidence(NEW, 0.9),
    "band": lambda x: x.confidence(NEW, "> 2", simultaneous=True),
    "slope": lambda x: x.confidence(NEW[:2], "mean", derivative="x"),
    "difference": lambda x: x.confidence(NEW, link=True, minus={"g": ["a"]}),
    "centiles": lambda x: x.centiles(NEW, [10, 90]),
    "zscores": lambda x: x.zscores(),
    "loglike": lambda x: x.loglikeobs(NEW),
    "deviance": lambda x: x.residuals(kind="deviance"),
    "dispersion": lambda x: x.check_dispersion(),
    "effects": lambda x: x.marginal_effects(),
    "effects by": lambda x: x.marginal_effects("x", by="g"),
    "cov": lambda x: x.cov_params(),
    "robust": lambda x: x.get_robustcov_results("HC1").tidy(),
    "contrast": lambda x: x.t_test("g[T.b] = g[T.c], x"),
    "terms": lambda x: x.wald_test_terms(),
}


@pytest.mark.parametrize("name", ASKS)
def test_a_batch_answers_as_its_fits_do(batch, name):
    assert_same(ASKS[name](batch), batch, ASKS[name])


def test_profiles_distributions_and_residuals(batch, kind):
    assert_allclose(batch.distribution(NEW).sf(3)[0], next(batch.values()).distribution(NEW).sf(3))
    residuals = batch.residuals(seed=0)
    assert residuals.isna().equals(batch.zscores().isna())
    assert residuals.corr(batch.zscores()) > 0.8
    if kind != "mixed":
        ask = lambda x: x.confidence(NEW[:1], "mean", method="profile").round(4)  # noqa: E731
        assert_same(ask(batch), batch, ask)


def test_tests_and_rankings(table, kind):
    if kind == "mixed":
        data = table.assign(set=table.index % 3, h=table.index // 40)
        data["y"] *= 1 + data.h % 3
        larger, smaller = (jg.fit_batch(x, data, "nb", by="set") for x in ("y ~ (1 | h)", "y ~ 1"))
    else:
        larger, smaller = fitted(table, kind), fitted(table, kind, "x")
    tests = larger.compare_lr_test(smaller[::-1], adjust="bonferroni")
    ranks, wald = jg.compare({"a": larger, "b": smaller}), larger.wald_test("Intercept")
    assert_allclose(tests.adjusted, np.minimum(3 * tests.pvalue, 1))
    assert tests.pvalue.notna().equals(larger.converged)
    for key in larger.keys()[larger.converged]:
        assert_allclose(
            tests.loc[key][:3].astype(float), larger[key].compare_lr_test(smaller[key]), 1e-4
        )
        assert_allclose(wald.loc[key][:3].astype(float), larger[key].wald_test("Intercept"))
        alone = jg.compare({"a": larger[key], "b": smaller[key]}).sort_index()
        assert_allclose(ranks.loc[key][["aic", "weight"]], alone[["aic", "weight"]], atol=1e-4)


def test_other_data_under_the_same_keys_are_not_compared(table):
    y = np.random.default_rng(0).poisson(3, (3, 400))
    larger = jg.fit_batch("y ~ x", table, "poisson", responses=y)
    for other, cause in ((y[::-1], "different data sets"), (y[:2], "different keys")):
        with pytest.raises(jg.InputError, match=cause):
            larger.compare_lr_test(jg.fit_batch("y ~ 1", table, "poisson", responses=other))


def test_subsets_files_and_pickles(batch, tmp_path):
    keys, whole = list(batch.keys()[[3, 0]]), batch.marginal_effects()
    assert_allclose(batch[keys].marginal_effects(), whole.loc[keys])
    assert list(batch[batch.converged[::-1]].keys()) == list(batch.keys()[batch.converged])
    assert_allclose(pickle.loads(pickle.dumps(batch[1:])).fittedvalues, batch[1:].fittedvalues)
    (robust := batch[keys].get_robustcov_results()).save(tmp_path / "file")
    assert_allclose(jg.load(tmp_path / "file").confidence(NEW), robust.confidence(NEW))
    for bad in ([], keys * 2, [True], ["nothing"]):
        with pytest.raises(KeyError):
            batch[bad]


def test_sparse_counts_with_their_own_offsets_and_weights(table):
    rng, data = np.random.default_rng(0), table.assign(x=table.x.mask(table.index == 1002))
    y, weights, sizes = (
        rng.poisson(0.5, (3, 400)),
        rng.integers(0, 3, (3, 400)),
        rng.random((3, 400)),
    )
    given = {"responses": sparse.csc_matrix(y), "weights": sparse.coo_array(weights)}
    batch = jg.fit_batch("y ~ x + offset(z)", data, "poisson", offsets=np.log(sizes), **given)
    for at, fit in batch.items():
        own = data.assign(y=y[at], size=sizes[at])
        alone = jg.fit("y ~ x + offset(z + log(size))", own, "poisson", weights=weights[at])
        assert_allclose([fit.llf, *fit.bse], [alone.llf, *alone.bse], rtol=1e-6)
        assert_allclose(fit.fittedvalues, alone.fittedvalues, rtol=1e-6)
    for options, cause in (
        ({"offsets": sizes[:2]}, "has 2 rows"),
        ({"weights": -y}, "weight is -"),
    ):
        with pytest.raises(jg.InputError, match=cause):
            jg.fit_batch("y ~ x", data, "poisson", responses=y, **options)


def test_a_study_counts_failures_and_edges_and_leaves_them_out(table):
    truth = {"mu": {"Intercept": 1.0, "x": 0.05}, "alpha": [-4.0]}
    draws = jg.simulate("y ~ x", table, "nb", truth, 40, seed=0)
    assert draws.to_numpy().mean() == pytest.approx(np.exp(1 + 0.05 * table.x).mean(), rel=0.02)
    draws.iloc[0] = 0
    with pytest.warns(jg.ConvergenceWarning):
        batch = jg.fit_batch("y ~ x", table, "nb", responses=draws)
    found, (slope, se) = (
        batch.performance(truth),
        (x["mu", "x"][1:] for x in (batch.params, batch.bse)),
    )
    covers, squares = (abs(slope - 0.05) < 1.959964 * se).mean(), (slope - 0.05) ** 2
    expected = {"bias": slope.mean() - 0.05, "bias_mcse": slope.std() / 39**0.5, "coverage": covers}
    expected |= {
        "coverage_mcse": (covers * (1 - covers) / 39) ** 0.5,
        "rmse": squares.mean() ** 0.5,
    }
    expected |= {"power": (batch.pvalues["mu", "x"][1:] < 0.05).mean(), "used": 39, "failed": 1}
    assert dict(found.loc[("mu", "x"), list(expected)]) == pytest.approx(expected)
    alpha = found.loc["alpha", "Intercept"]
    assert alpha.on_edge == batch.boundary.map(len).sum() > 0
    assert abs(alpha.bias) < 1
    with pytest.raises(jg.InputError, match=r"lacks these coefficients.*alpha"):
        jg.simulate("y ~ x", table, "nb", {"mu": [1, 0]})
