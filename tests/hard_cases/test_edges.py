"""Maxima on an edge, extreme units, and data sets that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxgamlss as jg
from tests.hard_cases.fitters import both_ways

RNG = np.random.default_rng(11)
N = 240
TABLE = pd.DataFrame(
    {"x": RNG.normal(size=N), "z": RNG.uniform(size=N), "g": np.tile([*"ab"], N // 2)}
)
MEAN = np.exp(1 + 0.3 * TABLE.x - 0.4 * TABLE.z)
DESIGN = sm.add_constant(TABLE[["x", "z"]])
quiet = pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")


@both_ways
@pytest.mark.parametrize(("family", "edge"), [("nb", ("alpha",)), ("zinb", ("alpha", "omega"))])
def test_underdispersed_counts_give_the_poisson_fit(fit, family, edge):
    table = TABLE.assign(y=np.random.default_rng(0).binomial(10, MEAN / 10))
    found, limit = fit("y ~ x + z", table, family), sm.Poisson(table.y, DESIGN).fit(disp=0)
    assert (found.converged, found.boundary) == (True, edge)
    assert found.llf == pytest.approx(limit.llf, abs=1e-6)
    assert_allclose(found.params["mu"], limit.params, atol=1e-6)
    assert_allclose(found.bse["mu"], limit.bse, rtol=1e-5)
    assert found.bse["alpha"].isna().all()


@both_ways
def test_zinb_without_excess_zeros_gives_the_nb_fit(fit):
    y = np.random.default_rng(1).negative_binomial(2, 2 / (2 + MEAN))
    table = TABLE.assign(y=np.where((y == 0) & (TABLE.g == "a"), 1, y))
    found = fit("y ~ x + z", table, "zinb")
    limit = sm.NegativeBinomial(table.y, DESIGN).fit(disp=0, method="newton")
    assert (found.converged, found.boundary) == (True, ("omega",))
    assert found.llf == pytest.approx(limit.llf, abs=1e-6)
    assert_allclose(found.bse["mu"], limit.bse[:3], rtol=1e-4)


@quiet
@both_ways
@pytest.mark.parametrize("empty", ["a", "b"])
def test_a_level_of_zeros_leaves_the_other_coefficients_usable(fit, empty):
    table = TABLE.assign(y=np.random.default_rng(2).poisson(MEAN) * (TABLE.g != empty))
    found, rest = fit("y ~ x + g", table, "poisson"), table[table.g != empty]
    limit = sm.Poisson(rest.y, sm.add_constant(rest.x)).fit(disp=0)
    assert found.converged
    assert found._record.estimates.iterations < 30
    assert found.llf == pytest.approx(limit.llf, abs=1e-5)
    assert_allclose(
        [found.params["mu", "x"], found.bse["mu", "x"]], [limit.params.x, limit.bse.x], rtol=1e-5
    )
    assert np.isnan(found.bse["mu", "g[T.b]"])
    assert "g takes mu to an edge" in found.summary().as_text()


def test_a_separated_binomial_names_its_term():
    table = TABLE.assign(y=TABLE.x > 0.2)
    with pytest.warns(jg.ModelWarning, match="x.* takes mu to an edge"):
        found = jg.fit("y ~ x + z", table, "binomial")
    assert found.converged
    assert found._record.estimates.iterations < 80
    assert_allclose(found.predict()["mu"], table.y, atol=1e-4)


def test_a_fit_that_stopped_short_is_not_called_valid():
    table = TABLE.assign(y=TABLE.x > 0.2)
    with pytest.warns(jg.ConvergenceWarning, match="do not determine mu"):
        found = jg.fit("y ~ x + z", table, "binomial", max_iter=14)
    assert "valid" not in found.summary().as_text()


@both_ways
@given(unit=st.sampled_from([1e-12, 1e-6, 1e-2, 1e3, 1e9, 1e15]), shift=st.sampled_from([0, 1e5]))
def test_units_of_the_response_change_nothing(fit, unit, shift):
    y = np.random.default_rng(3).normal(MEAN)
    found = fit("y ~ x + z", TABLE.assign(y=unit * (y + shift)), "normal")
    expected = sm.OLS(y, DESIGN).fit()
    assert (found.converged, found.boundary) == (True, ())
    assert found.llf + N * np.log(unit) == pytest.approx(expected.llf, abs=1e-6)
    assert_allclose(found.params["mu"][1:] / unit, expected.params[1:], rtol=1e-6)
    assert_allclose(found.bse["mu"] / unit, expected.bse * np.sqrt(1 - 3 / N), rtol=1e-6)


@given(st.sampled_from([1e-6, 1e-3, 0.5, 1e3, 1e7]))
def test_a_common_factor_in_the_weights_changes_no_estimate(factor):
    table = TABLE.assign(y=np.random.default_rng(1).negative_binomial(2, 2 / (2 + MEAN)))
    found, expected = (jg.fit("y ~ x + z", table, "nb", weights=np.full(N, w)) for w in (factor, 1))
    assert (found.converged, found.boundary) == (True, ())
    assert_allclose(found.params, expected.params, atol=1e-6)
    assert_allclose(found.bse * np.sqrt(factor), expected.bse, rtol=1e-5)


@quiet
def test_hopeless_data_sets_change_nothing_for_the_others():
    responses = np.random.default_rng(4).negative_binomial(2, 2 / (2 + MEAN), (60, N)).astype(float)
    expected = jg.fit_batch("y ~ x + z", TABLE, "zinb", responses=responses)
    responses[3], responses[9, 0], responses[20], responses[31, 2:] = 0, -1, np.nan, np.nan
    responses[40, 0], responses[41] = 1e15, np.eye(N)[0]
    with pytest.warns(jg.ConvergenceWarning, match="of 60 data sets"):
        found = jg.fit_batch("y ~ x + z", TABLE, "zinb", responses=responses)
    assert found.status[[3, 9, 20, 31]].map(str).tolist() == [
        "degenerate response",
        "invalid data",
        "no rows",
        "too few rows",
    ]
    others = found.llf.index.difference([3, 9, 20, 31, 40, 41])
    assert_allclose(found.params.loc[others, "mu"], expected.params.loc[others, "mu"], atol=1e-9)
    assert found._record.estimates.iterations.max() <= 200
