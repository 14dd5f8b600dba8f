"""The options of `fit` and `fit_batch`, and the package as a whole."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import poisson

import jaxgamlss as jg

RNG = np.random.default_rng(5)
TABLE = pd.DataFrame({"x": RNG.uniform(size=180), "z": RNG.uniform(size=180)})
TABLE["y"] = RNG.negative_binomial(1, 1 / (3 + 4 * TABLE.x))
DESIGN = sm.add_constant(TABLE[["x", "z"]])
FORMULA = "y ~ x + z"


def test_a_fixed_parameter_is_held_and_not_counted():
    found = jg.fit(FORMULA, TABLE, "NB", fixed={"alpha": 1.0})
    expected = sm.GLM(TABLE.y, DESIGN, sm.families.NegativeBinomial(alpha=1.0)).fit(tol=1e-13)
    assert (found.edf, found.predict()["alpha"].unique().tolist()) == (3, [1.0])
    assert found.llf == pytest.approx(expected.llf, abs=1e-8)
    assert_allclose(found.params["mu"], expected.params, atol=1e-6)


def test_the_first_parameter_can_be_fixed():
    found = jg.fit("x ~ 1", TABLE, fixed={"mu": 0.0})
    assert found.predict().iloc[0].tolist() == pytest.approx([0, np.sqrt((TABLE.x**2).mean())])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
def test_another_link():
    found = jg.fit(FORMULA, TABLE, "poisson", links={"mu": "identity"})
    family = sm.families.Poisson(sm.families.links.Identity())
    assert_allclose(found.params["mu"], sm.GLM(TABLE.y, DESIGN, family).fit(tol=1e-13).params, 1e-5)


@pytest.mark.filterwarnings("ignore::jaxgamlss.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_link_that_can_leave_the_range_reaches_the_highest_point(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.exponential(size=(2, 100))
    y, design = rng.poisson(0.05 + 2 * x**2), np.c_[np.ones(100), x, z]
    found = jg.fit(FORMULA, {"y": y, "x": x, "z": z}, "poisson", links={"mu": "identity"})
    best = minimize(
        lambda coef: -poisson.logpmf(y, np.maximum(design @ coef, 1e-12)).sum(),
        [y.mean(), 0, 0],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda coef: design @ coef},
        tol=1e-12,
    )
    assert found.llf > -best.fun - 1e-4
    assert found.converged == ((design @ best.x).min() > 1e-6)


@given(st.lists(st.integers(25, 70), min_size=1, max_size=4), st.integers(0, 99))
def test_shuffled_data_sets_of_unequal_sizes_equal_single_fits(sizes, seed):
    rng = np.random.default_rng(seed)
    table = TABLE.sample(sum(sizes), replace=True, random_state=rng)
    table["site"] = rng.permutation(np.repeat([*"dbca"][: len(sizes)], sizes))
    table.iloc[0, 0] = np.nan
    batch = jg.fit_batch(FORMULA, table, "poisson", by="site")
    assert batch.llf.index.tolist() == sorted(set(table.site))
    for key, own in table.groupby("site"):
        alone = jg.fit(FORMULA, own, "poisson")
        assert_allclose(batch.params.loc[key], alone.params, atol=1e-7)
        pd.testing.assert_frame_equal(batch[key].predict(), alone.predict())


def test_several_key_columns_and_rows_without_a_key():
    table = TABLE.assign(a=np.arange(180) % 2, b=np.tile(["u", "v", None], 60))
    with pytest.warns(jg.ModelWarning, match="60 rows belong to no data set"):
        batch = jg.fit_batch(FORMULA, table, "poisson", by=["a", "b"])
    assert batch.llf.index.names == ["a", "b"]
    own = table[(table.a == 1) & (table.b == "u")]
    assert batch[1, "u"].llf == pytest.approx(jg.fit(FORMULA, own, "poisson").llf)


def test_a_table_of_responses_names_the_data_sets(capsys):
    responses = pd.DataFrame([TABLE.y, TABLE.y[::-1].to_numpy()], index=["plain", "reversed"])
    batch = jg.fit_batch("count ~ x + z", TABLE, "poisson", responses=responses, progress=True)
    assert batch.llf["plain"] == pytest.approx(jg.fit(FORMULA, TABLE, "poisson").llf)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "~ x"}, "no response"),
        ({"formula": None}, "must be text"),
        ({"alhpa": "~ x"}, "Did you mean 'alpha'"),
        ({"exposure": TABLE.z}, r"offset\(log\(t\)\)"),
        ({"mu": "~ x"}, "main formula"),
        ({"alpha": 0.5}, r"fixed=\{'alpha': value\}"),
        ({"alpha": "z ~ x"}, "no left side"),
        ({"alpha": "~ x", "fixed": {"alpha": 1}}, "'alpha' is fixed"),
        ({"fixed": {"alpha": -1}}, "fixed value of 'alpha'"),
        ({"links": {"mu": "lgo"}}, "Did you mean 'log'"),
        ({"links": "log"}, "takes a dict"),
        ({"criterion": "ubre"}, "Unknown criterion"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit(**{"formula": FORMULA, "data": TABLE, "family": "nb", **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either by="),
        ({"by": "x", "responses": np.ones((2, 180))}, "either by="),
        ({"by": "xx"}, "Did you mean 'x'"),
        ({"by": np.zeros(180)}, "column name"),
        ({"responses": np.ones((180, 2))}, r"shape \(180, 2\)"),
        ({"responses": [["a"] * 180]}, "must hold numbers"),
    ],
)
def test_a_bad_batch_is_named(options, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit_batch(FORMULA, TABLE, "nb", **options)


def test_a_batch_whose_results_cannot_fit_in_memory_is_refused():
    table = {"g": np.arange(4000).astype(str).astype(object) + "th"}
    with pytest.raises(jg.InputError, match=r"10,000 fits of 4,001 coefficients take 2,561 GB"):
        jg.fit_batch("y ~ g", table, "nb", responses=np.ones((10_000, 4000), np.int8))


def test_importing_and_fitting_change_no_global_setting(tmp_path):
    script = f"""
import sys, warnings, jax, numpy, pandas, scipy.linalg, formulaic, threadpoolctl
def settings():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return dict(jax.config.values), numpy.geterr(), threads
before = settings()
from jaxgamlss import *
import jaxgamlss as jg
data = {{"y": [1, 0, 4, 2]}}
fit("y ~ 1", data, "poisson")
assert settings() == before and jax.numpy.zeros(1).dtype == "float32"
assert not {{"matplotlib", "sklearn", "dask"}} & set(sys.modules)
folder = enable_compilation_cache({str(tmp_path / "cache")!r})
fit("y ~ 1", data, "normal")
assert folder.stat().st_mode & 0o777 == 0o700 and any(folder.iterdir())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_cache_that_others_can_write_is_refused(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.raises(jg.InputError, match="Other users can write"):
        jg.enable_compilation_cache(tmp_path)
