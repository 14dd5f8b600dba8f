import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import jaxgamlss as jg
from jaxgamlss.sklearn import GAMLSSRegressor, neg_log_score, predict_distribution

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 2))
Y = 1 + X @ [2, -1] + rng.normal(size=300) * np.exp(0.6 * X[:, 0])
WEIGHTS = rng.integers(0, 4, 300)
FRAME = pd.DataFrame(X, rng.permutation(300) // 2, ["x0", "my `x`"])


# The checks' toy data often fit exactly, and then sigma has no maximum.
@pytest.mark.filterwarnings(
    "ignore::jaxgamlss.ConvergenceWarning", "ignore::jaxgamlss.ModelWarning"
)
def test_check_estimator():
    results = check_estimator(GAMLSSRegressor(), on_skip=None)
    others = {one["check_name"] for one in results if one["status"] != "passed"}
    assert len(results) > 40
    assert others <= {"check_array_api_input"}  # needs SciPy's experimental array API


@pytest.mark.parametrize("table", [X, FRAME, pd.DataFrame(X)], ids=["array", "frame", "numbered"])
def test_weighted_predictions_are_those_of_least_squares(table):
    ours = GAMLSSRegressor().fit(table, Y, WEIGHTS).predict(table)
    np.testing.assert_allclose(ours, LinearRegression().fit(X, Y, WEIGHTS).predict(X), atol=1e-6)


def test_counts_agree_with_scikit_learn_and_the_scorer_with_scipy():
    counts = np.random.default_rng(1).poisson(np.exp(X @ [0.5, 0.2]))
    model = GAMLSSRegressor(family="poisson").fit(X, counts)
    mean = PoissonRegressor(alpha=0, tol=1e-10).fit(X, counts).predict(X)
    np.testing.assert_allclose(model.predict(X), mean, rtol=1e-5)
    expected = np.average(stats.poisson.logpmf(counts, mean), weights=WEIGHTS)
    assert neg_log_score(model, X, counts, WEIGHTS) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_search_by_log_score_finds_the_varying_spread(output):
    pipeline = make_pipeline(StandardScaler().set_output(transform=output), GAMLSSRegressor())
    grid = {"gamlssregressor__formulas": [None, {"sigma": "~ x0"}]}
    search = GridSearchCV(pipeline, grid, scoring=neg_log_score, cv=3, error_score="raise")
    search.fit(FRAME, Y)
    assert search.best_index_ == 1
    spread = predict_distribution(search, FRAME).std()
    np.testing.assert_allclose(spread, np.exp(0.6 * X[:, 0]), rtol=0.25)


def test_a_frame_keeps_its_factors_and_may_have_a_column_called_y():
    table = pd.DataFrame({"y": X[:, 0], "g": np.where(X[:, 1] > 0, "a", "b")})
    before = table.copy()
    model = clone(GAMLSSRegressor("~ y + g")).fit(table, pd.Series(Y, np.arange(300)[::-1]))
    direct = jg.fit("z ~ y + g", table.assign(z=Y))
    np.testing.assert_allclose(model.predict(table), direct.predict()["mu"], atol=1e-8)
    pd.testing.assert_frame_equal(table, before)


def test_missing_values_are_refused_only_in_columns_that_are_used():
    table = FRAME.assign(hole=np.r_[np.nan, X[1:, 1]])
    model = GAMLSSRegressor("~ . - hole").fit(table, Y)
    assert np.isfinite(model.predict(table)).all()
    with pytest.raises(jg.InputError, match="'x0' contains NaN"):
        model.predict(table.assign(x0=np.nan))
    with pytest.raises(jg.InputError, match="'hole' contains NaN"):
        GAMLSSRegressor("~ x0 + hole").fit(table, Y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "z ~ x0"}, "no left side"),
        ({"formula": None}, "must be text"),
        ({"formula": "~ x7"}, "x7"),
        ({"family": "norml"}, "normal"),
        ({"formulas": "~ x0"}, "by parameter"),
        ({"formulas": {"sigm": "~ x0"}}, "sigma"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jg.InputError, match=message):
        GAMLSSRegressor(**options).fit(X, Y)


def test_only_a_fitted_regressor_of_ours_has_a_distribution():
    with pytest.raises(NotFittedError):
        GAMLSSRegressor().predict_distribution(X)
    with pytest.raises(jg.InputError, match="LinearRegression predicts no distribution"):
        neg_log_score(LinearRegression().fit(X, Y), X, Y)


def test_without_the_extra_the_message_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import jaxgamlss.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'jaxgamlss[sklearn]'" in run.stderr


@pytest.mark.parametrize("criterion", ["reml", "ml"])
def test_an_unseen_group_gets_the_distribution_mixed_over_the_groups(criterion):
    random, groups = np.random.default_rng(2), np.arange(300) % 20
    counts = random.poisson(np.exp(1 + random.normal(0, 0.7, 20)[groups]))
    table, new = pd.DataFrame({"g": groups}), pd.DataFrame({"g": [3, 99]})
    model = GAMLSSRegressor("~ (1 | g)", "poisson", criterion=criterion).fit(table, counts)
    fit = jg.fit("y ~ (1 | g)", table.assign(y=counts), "poisson", criterion=criterion)
    assert model.result_.marginal_llf == pytest.approx(fit.marginal_llf)
    lognormal = np.exp(fit.variance_components.sd.iloc[0] ** 2 / 2)
    np.testing.assert_allclose(model.predict(new), fit.predict(new).mu * [1, lognormal], rtol=1e-5)
    expected = fit.loglikeobs(new.assign(y=2)).mean()
    assert neg_log_score(model, new, [2, 2]) == pytest.approx(expected, rel=1e-5)
