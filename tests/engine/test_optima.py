"""The best maxima known for 120 data sets of the study, from 24 starts in 60-digit arithmetic."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(REFERENCE / "simulated.csv")
BEST = pd.read_csv(REFERENCE / "simulated_best.csv", index_col="rep")
FORMULA = "y ~ x1 + x2"


@cache
def batch(family, method="newton"):
    return jg.fit_batch(FORMULA, TABLE, family, by="rep", weights="count", method=method)


@pytest.mark.parametrize("family", BEST)
def test_every_best_value_is_reached(family):
    assert batch(family).converged.all()
    np.testing.assert_allclose(batch(family).llf, BEST[family], atol=1e-4, rtol=0)


@pytest.mark.parametrize("family", ["zinb", pytest.param("degpd", marks=pytest.mark.slow)])
def test_bfgs_reaches_the_same_answers(family):
    found, expected = batch(family, "bfgs"), batch(family)
    assert found.converged.all()
    np.testing.assert_allclose(found.llf, BEST[family], atol=1e-4, rtol=0)
    np.testing.assert_allclose(found.bse.iloc[:, 1:3], expected.bse.iloc[:, 1:3], rtol=1e-3)


@pytest.mark.parametrize("family", BEST)
def test_a_batch_equals_single_fits_of_the_unmerged_rows(family):
    for key in range(0, 120, 7):
        own = TABLE[TABLE.rep == key]
        alone, inside = (
            jg.fit(FORMULA, own.loc[own.index.repeat(own["count"])], family),
            batch(family)[key],
        )
        assert alone.llf == pytest.approx(inside.llf, abs=1e-6)
        assert alone.boundary == inside.boundary
        np.testing.assert_allclose(alone.params.iloc[1:3], inside.params.iloc[1:3], atol=1e-5)
        np.testing.assert_allclose(alone.bse.iloc[1:3], inside.bse.iloc[1:3], rtol=1e-4)


def test_the_frechet_ridge_and_the_light_tail_are_named():
    edges = {batch("zidegpd")[key].boundary for key in BEST.index}
    assert {(), ("sigma", "alpha"), ("gamma", "omega")} <= edges
    assert np.isfinite(batch("zidegpd").bse["sigma"][["x1", "x2"]]).all(axis=None)


def test_a_fit_that_stops_short_says_so():
    with pytest.warns(jg.ConvergenceWarning, match="max_iter"):
        short = jg.fit(FORMULA, TABLE[TABLE.rep == 0], "nb", weights="count", max_iter=2)
    assert (short.converged, short.status) == (False, jg.Status.ITERATION_LIMIT)
    assert short.llf < BEST["nb"][0]
