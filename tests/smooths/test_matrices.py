"""Smooths of matrices: mgcv's summation convention."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxgamlss as jg
from jaxgamlss import InputError
from jaxgamlss._design import build, summation
from jaxgamlss.sklearn import GAMLSSRegressor

MGCV = json.loads(Path(__file__).with_name("matrices.json").read_text())
DATA = {name: np.array(values) for name, values in MGCV["table"].items()}
X, L, LAG, Y = (DATA[name] for name in ("X", "L", "Lag", "y"))
SIGNAL = "y ~ s(X, by=L, k=6)"


def rows_of(rows, data=DATA):
    return {name: values[rows] for name, values in data.items()}


def learn(right, data=DATA, **options):
    return build("y", {"mu": right}, data, jg.families.get("normal"), **options)


def matrix(right, data=DATA, **options):
    design, sample = learn(right, data, **options)
    return design.arrays(sample.table).designs["mu"]


@pytest.fixture(scope="module")
def signal():
    return jg.fit(SIGNAL, DATA)


@pytest.mark.parametrize("right", MGCV["fits"])
def test_agrees_with_mgcv_at_fixed_smoothness(right):
    fit = jg.fit(f"y ~ {right}", DATA, fixed={"sigma": 1})
    edf, estimate, se = np.split(MGCV["fits"][right], [1, 9])
    x = fit._record.model.design.arrays(rows_of(slice(8))).designs["mu"]
    assert_allclose(fit.edf, edf[0], rtol=1e-5)
    assert_allclose(fit.predict(rows_of(slice(8)))["mu"], estimate, rtol=1e-5)
    assert_allclose(np.diag(x @ fit.cov_params().to_numpy() @ x.T) ** 0.5, se, rtol=1e-5)


@pytest.mark.parametrize(
    ("by", "columns"), [("NULL", 5), ("L", 6), ("L / rowSums(L)", 5), ("L - rowMeans(L)", 5)]
)
def test_it_is_centred_if_the_sums_of_by_are_constant(by, columns):
    assert matrix(f"s(X, by={by}, k=6)").shape[1] == 1 + columns


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: pd.DataFrame({name: list(values) for name, values in data.items()}),
        lambda data: {name: values.tolist() for name, values in data.items()},
        lambda data: data | {"X": pd.DataFrame(X)},
        pl.DataFrame,
        lambda data: pa.table({name: values.tolist() for name, values in data.items()}),
        lambda data: pl.DataFrame(data).to_pandas(use_pyarrow_extension_array=True),
    ],
)
def test_every_kind_of_table_can_hold_a_matrix(convert):
    right = "s(X, by=L) + s(G, by=D, bs='re')"
    assert_allclose(matrix(right, convert(DATA)), matrix(right), atol=1e-9)


@pytest.mark.parametrize(
    ("right", "same"),
    [
        ("s(cbind(a, b, c, d))", "s(X)"),
        ("s(log(X + 1), by=L / a)", "s(Logs, by=Shares)"),
        ("s(own(X), by=ifelse(L > 0, L, 0) / a)", "s(Logs, by=Shares)"),
        ("s(c(0, 1, 3, 7), by=L, k=4)", "s(Lag, by=L, k=4)"),
        ("s(log(lags + 1), by=L, k=4)", "s(log(Lag + 1), by=L, k=4)"),
        ("te(X, lags, k=3)", "te(X, Lag, k=3)"),
        ("s(X, by=c(1, -1, 2, -2))", "s(X, by=D)"),
        ("s(cbind(g, h), bs='re')", "s(Pair, bs='re')"),
        ("X", "a + b + c + d"),
    ],
)
def test_ways_to_write_a_matrix(right, same):
    data = DATA | dict(zip("abcd", X.T + 0.0, strict=True)) | {"Pair": DATA["G"][:, :2]}
    data |= {"g": DATA["G"][:, 0], "h": DATA["G"][:, 1], "Logs": np.log(X + 1)}
    data = rows_of(X[:, 0] > 0, data)
    data["Shares"] = data["L"] / data["a"][:, None]
    context = {"lags": LAG[0], "own": lambda x: np.log(x + 1)}
    assert_allclose(matrix(right, data, context=context), matrix(same, data), atol=1e-7)


def test_vectors_give_the_function_that_is_summed(signal):
    f = signal.contributions({"X": X.ravel(), "L": 1})["estimate", "mu", "s(X):L"].to_numpy()
    terms = signal.contributions()["estimate", "mu", "s(X):L"]
    assert_allclose((f.reshape(X.shape) * L).sum(1), terms)
    x, drawn = jg.plots.effect(signal, "s(X):L", ax=Figure().subplots()).lines[0].get_data()
    assert_allclose(drawn, signal.contributions({"X": x, "L": 1})["estimate", "mu", "s(X):L"])


def test_new_rows_can_replace_a_list_from_the_context():
    listed = jg.fit("y ~ s(lag, by=L, k=4)", DATA, context={"lag": LAG[0]})
    given = jg.fit("y ~ s(Lag, by=L, k=4)", DATA)
    grid = {"lag": [0.5, 2, 9], "Lag": [0.5, 2, 9], "L": 1}
    assert_allclose(listed.predict(grid), given.predict(grid))


def test_a_missing_entry_or_cell_drops_its_row(signal):
    data = {name: np.concatenate([DATA[name], DATA[name][:2]]) for name in ("y", "X", "L")}
    data["X"][-1, 2] = np.nan
    data["L"] = [*L, None, L[0]]
    fit = jg.fit(SIGNAL, data)
    assert_allclose(fit.params, signal.params)
    assert list(np.flatnonzero(fit.predict(data)["mu"].isna())) == [80, 81]


@pytest.mark.parametrize("weights", [np.arange(80) % 3, np.r_[5, [1] * 79]])
@pytest.mark.parametrize("right", ["s(X - mean(X), by=L, k=6)", "ti(X, Z, k=3)"])
def test_weights_are_repeated_rows(right, weights):
    repeated = rows_of(np.arange(80).repeat(weights)[::-1])
    assert_allclose(
        jg.fit(f"y ~ {right}", DATA, weights=weights).predict(DATA),
        jg.fit(f"y ~ {right}", repeated).predict(DATA),
        rtol=1e-5,
    )


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(signal, unit):
    fit = jg.fit(SIGNAL, DATA | {"X": X * unit, "L": L * unit})
    assert_allclose(fit.predict(), signal.predict(), rtol=1e-4)


@pytest.mark.parametrize("right", ["te(X, Lag, k=3)", "s(Lag, by=L, k=4)", "s(G, by=L, bs='re')"])
def test_blocks_and_short_runs_give_the_same_matrix(right, monkeypatch):
    whole, (design, sample) = matrix(right), learn(right)
    monkeypatch.setattr(summation, "_VALUES_AT_A_TIME", 50)
    blocks = design.arrays(sample.table, in_blocks=True).designs["mu"]
    coef = np.sin(np.arange(whole.shape[1]))
    assert_allclose(blocks @ coef, whole @ coef, atol=1e-10)


def test_saved_and_pickled_models_predict_alike(signal, tmp_path):
    signal.save(tmp_path / "model")
    for copy in (jg.load(tmp_path / "model"), pickle.loads(pickle.dumps(signal))):
        assert_allclose(copy.predict(DATA), signal.predict())
        with pytest.raises(InputError, match=r"'X' has shape \(80, 3\).*\(80, 4\)"):
            copy.predict({"X": X[:, :3], "L": L[:, :3]})


def test_batches(signal):
    shared = jg.fit_batch(SIGNAL[1:], DATA, responses=[-Y, Y])
    long = rows_of(np.arange(80).repeat(2)) | {"set": np.arange(160) % 2}
    for batch in (shared, jg.fit_batch(SIGNAL, long, by="set")):
        assert_allclose(batch[1].predict(DATA), signal.predict(), rtol=1e-4)


def test_a_bad_entry_fails_only_its_own_data_set():
    data = DATA | {"X": np.where(np.eye(80, 4, -79), -2, X), "set": np.arange(80) // 40}
    with pytest.warns(jg.ConvergenceWarning, match="1 of 2"):
        batch = jg.fit_batch("y ~ s(log(X + 1), k=5)", data, by="set")
    assert list(batch.converged) == [True, False]


def test_what_takes_the_fitted_rows(signal):
    assert "s(X):L" in str(signal.summary())
    assert_allclose(signal.predict(signal.data), signal.predict())
    assert np.isfinite(signal.cross_validate(2)["log_score"]).all()
    for kind in ("case", "parametric"):
        assert np.isfinite(signal.bootstrap(3, kind=kind, seed=0).params).all(axis=None)


def test_plots_along_a_column_refuse_a_matrix(signal):
    with pytest.raises(InputError, match="matrix"):
        jg.plots.residuals(signal, "X", ax=Figure().subplots())


def test_a_small_k_is_noticed():
    x = np.random.default_rng(0).uniform(size=(300, 2))
    y = np.sin(9 * x).sum(1) + np.random.default_rng(1).normal(0, 0.1, 300)
    with pytest.warns(jg.ModelWarning, match="k may be too small"):
        jg.fit("y ~ s(X, k=5)", {"X": x, "y": y})


def test_scikit_learn(signal):
    table = pd.DataFrame({"X": list(X), "L": list(L)})
    model = GAMLSSRegressor(SIGNAL).fit(table, Y)
    assert_allclose(model.predict(table), signal.predict()["mu"], rtol=1e-6)
    with pytest.raises(InputError, match="contains NaN"):
        model.predict(table.assign(L=list(np.where(L > 3, np.nan, L))))


@pytest.mark.parametrize(
    ("right", "change", "message"),
    [
        ("s(X, by=L)", {"L": L[:, :3]}, r"X has shape \(80, 4\) and L has shape \(80, 3\)"),
        ("te(X, v)", {"v": Y}, r"X has shape \(80, 4\) and v has shape \(80,\)"),
        ("s(v, by=L)", {"v": Y}, r"L has shape \(80, 4\) and v has shape \(80,\)"),
        ("s(0:2, by=L)", {}, r"L has shape \(80, 4\) and 0:2 has shape \(80, 3\)"),
        ("s(X * L)", {"L": L[:, :3]}, r"X \* L.*\(80, 4\) and \(80, 3\)"),
        ("s(X)", {"X": [*X[:-1], X[0, :2]]}, r"'X'.*\(4,\) in row 0 and \(2,\) in row 79"),
        ("s(X)", {"X": X[1:]}, r"'X': \(79, 4\).*'y': 80"),
        ("s(X)", {"X": X.reshape(80, 2, 2)}, r"'X' has shape \(80, 2, 2\).*\(80, columns\)"),
        ("s(X)", {"X": list(X.reshape(80, 2, 2))}, r"'X' has shape \(80, 2, 2\)"),
        ("s(1 / (X - 9))", {"X": np.where(np.eye(80, 4, -77), 9, X)}, "row 77, where 'X' is 9"),
        ("s(X, by=G)", {}, "G must hold numbers"),
        ("s(G)", {}, "text where numbers"),
        ("s(Lag, k=3)", {}, "same values in every row"),
        ("s(X, by=0 * L)", {}, "same values in every row"),
        ("s(0:79)", {}, "a list is not a column"),
        ("s(scale(X))", {}, "needs a vector"),
        ("poly(X, 2)", {}, r"needs a vector, not a matrix of shape \(80, 4\)"),
        ("offset(X)", {}, r"X is a matrix of shape \(80, 4\)"),
        ("1", {"y": X}, r"y is a matrix of shape \(80, 4\)"),
        ("(1 | G)", {}, "several columns"),
    ],
)
def test_errors_name_the_column_and_the_shapes(right, change, message):
    with pytest.raises(InputError, match=message):
        matrix(right, DATA | change)


def test_new_rows_are_all_matrices_or_all_vectors(signal):
    with pytest.raises(InputError, match=r"X has shape \(80, 4\) and L has shape \(80,\)"):
        signal.predict({"X": X, "L": 1})
    with pytest.raises(InputError, match=r"'v' has shape \(80, 4\).*\(80,\)"):
        learn("s(v)", DATA | {"v": Y})[0].arrays({"v": X})
