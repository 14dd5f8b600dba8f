"""Whatever has labels meets the table's rows as `weights=` does, and is safe from later edits."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jaxgamlss as jg
from jaxgamlss.sklearn import GAMLSSRegressor, neg_log_score
from tests.hard_cases.fitters import FORMULA, TABLE, alone

ROWS = len(TABLE)
ORDER = np.random.default_rng(0).permutation(ROWS)
NAMES = pd.Index([f"s{at}" for at in range(ROWS)])
PAIRS = pd.MultiIndex.from_product([["p", "q"], range(ROWS // 2)])
TWICE = pd.Index([*range(ROWS // 2)] * 2)

# The table's index, and how values in the order of its rows become a Series.
CASES = {
    "shuffled": (NAMES, lambda v: pd.Series(v, NAMES).iloc[ORDER]),
    "more": (NAMES, lambda v: pd.Series([v[0], *v[ORDER]], ["other", *NAMES[ORDER]])),
    "two levels": (PAIRS, lambda v: pd.Series(v, PAIRS).iloc[ORDER]),
    "other levels": (PAIRS, lambda v: pd.Series(v, NAMES)),
    "table repeats": (TWICE, lambda v: pd.Series(v)),
    "values repeat": (pd.RangeIndex(ROWS), lambda v: pd.Series(v, TWICE)),
    "missing": (NAMES, lambda v: pd.Series(v, ["other", *NAMES[:-1]])),
}


def responses(table, y):
    matrix = y.to_frame().T if isinstance(y, pd.Series) else y[None]
    batches = (jg.fit_batch(FORMULA, table, "poisson", responses=own) for own in (matrix, [y]))
    return [batch.params for batch in batches]


def scikit_learn(table, values):
    x = table[["x", "g"]]
    model = GAMLSSRegressor(family="poisson").fit(x, values, values)
    scores = model.score(x, values, values), neg_log_score(model, x, values, values)
    return [*model.predict(x), *scores]


def plot(table, x):
    return jg.plots.residuals(alone(table=table), x, ax=Figure().subplots()).lines[-1].get_xydata()


USES = {
    "weights": lambda t, v: alone(table=t, weights=v).params,
    "batch weights": lambda t, v: jg.fit_batch(FORMULA, t, "poisson", by="h", weights=v).params,
    "trials": lambda t, v: alone(table=t, family="binomial", trials=v + 20).params,
    "responses": responses,
    "clusters": lambda t, v: alone(table=t).get_robustcov_results(groups=v).bse,
    "bootstrap": lambda t, v: alone(table=t).bootstrap(3, groups=v, seed=0).params,
    "folds": lambda t, v: alone(table=t).cross_validate(v).log_score,
    "scikit-learn": scikit_learn,
    "plot": plot,
}


@pytest.mark.parametrize("use", USES)
def test_a_series_gives_what_the_array_in_row_order_gives(use):
    values = TABLE.n.to_numpy()
    expected = USES[use](TABLE, values)
    for case, (index, labelled) in CASES.items():
        assert_allclose(USES[use](TABLE.set_axis(index), labelled(values)), expected, err_msg=case)


def test_numbered_columns_of_responses_go_by_position():
    table, y = TABLE.set_axis(ORDER), TABLE.y.to_numpy()
    assert_allclose(responses(table, pd.Series(y)), responses(TABLE, y))


def test_row_numbers_go_by_position_in_scikit_learn():
    n = TABLE.n.to_numpy()
    assert_allclose(scikit_learn(TABLE, pd.Series(n, ORDER)), scikit_learn(TABLE, n))
    assert_allclose(scikit_learn(TABLE.set_axis(ORDER), pd.Series(n)), scikit_learn(TABLE, n))


@pytest.mark.parametrize("kind", ["frame", "dict"])
@pytest.mark.parametrize("way", ["alone", "by", "responses"])
def test_later_edits_change_nothing(kind, way):
    """Only pandas 2, which has no copy-on-write, can fail this for a frame."""
    columns = {name: TABLE[name].to_numpy(copy=True) for name in "yxn"} | {"r": np.arange(ROWS) % 2}
    data = pd.DataFrame(columns) if kind == "frame" else columns
    weights, y, shift = np.ones(ROWS), np.array([TABLE.y], float), np.array([1, 2])
    options = {"weights": weights, "context": {"shift": shift}}
    options |= {"by": {"by": "r"}, "responses": {"responses": y}}.get(way, {})
    fitter = jg.fit if way == "alone" else jg.fit_batch
    result = fitter("y ~ I(x + (r %in% shift))", data, "poisson", **options)

    def answers():
        fit = result if way == "alone" else result[0]
        clustered = fit.get_robustcov_results(groups="n")
        return np.r_[clustered.bse, fit.loglikeobs(), fit.observed.weight]

    before = answers()
    for name in columns:
        if kind == "frame":
            data.loc[:50, name] = 1
        columns[name][:50] = 1
    weights[:50], y[:, :50], shift[:] = 2, 0, 0
    assert_array_equal(answers(), before)
