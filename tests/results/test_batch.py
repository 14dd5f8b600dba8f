"""A batch's tables, against single fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import jaxgamlss as jg
from tests.results.tables import ADDITIVE, ARTICLES, additive, chemists, curves, lines


@pytest.fixture(scope="module")
def table():
    table = pd.concat([lines(seed=i).assign(site=site) for i, site in enumerate("cab")])
    table.loc[table.site == "b", "y"] = 4.0
    return table


@pytest.fixture(scope="module")
def batch(table):
    with pytest.warns(jg.ConvergenceWarning, match=r"1 of 3 data sets.*degenerate") as caught:
        batch = jg.fit_batch("y ~ x", table, by="site")
    assert len(caught) == 1
    return batch


def test_each_row_is_the_single_fit(batch, table):
    single = jg.fit("y ~ x", table[table.site == "c"])
    for name in ("llf", "edf", "aic", "bic", "nobs"):
        assert getattr(batch, name)["c"] == pytest.approx(getattr(single, name))
    for name in ("params", "bse", "tvalues", "pvalues"):
        assert_series_equal(getattr(batch, name).loc["c"], getattr(single, name), check_names=False)
    np.testing.assert_allclose(batch.conf_int()["lower"].loc["c"], single.conf_int().lower)
    assert_series_equal(batch["c"].residuals(), single.residuals())
    assert_frame_equal(pickle.loads(pickle.dumps(batch))["c"].predict(), single.predict())


def test_a_data_set_without_a_fit_answers_nan(batch):
    assert batch.converged.to_dict() == {"a": True, "b": False, "c": True}
    assert batch.status["b"] is jg.Status.DEGENERATE_RESPONSE
    failed = batch["b"]
    assert np.isnan([failed.aic, *failed.params, *failed.residuals()]).all()
    assert failed.confidence(of=0.5).isna().all().all()
    assert "did not converge (degenerate response)" in failed.summary()
    assert "degenerate response: 1" in batch.summary()
    with pytest.raises(jg.InputError, match="has no fit"):
        failed.bootstrap()


def test_it_reads_like_a_dict(batch):
    assert (len(batch), list(batch), list(dict(batch))) == (3, list("abc"), list("abc"))
    assert "a" in batch
    assert all(key not in batch for key in ("z", 0, slice(None), ["a"]))
    with pytest.raises(KeyError, match="No data set is named 0"):
        batch[0]


def test_editing_its_tables_changes_nothing(batch):
    llf, params = batch.llf, batch.params
    llf.iloc[0] = params.iloc[0, 0] = 0.0
    llf.index.name = "edited"
    assert batch.llf.iloc[0] != 0
    assert batch.params.iloc[0, 0] != 0
    assert batch.llf.index.name == "site"


def test_boundary_names_each_data_sets_edges():
    table = chemists()
    inflated = table.art.where(np.random.default_rng(0).random(len(table)) < 0.3, 0) * 3
    batch = jg.fit_batch(ARTICLES, table, "zinb", responses=[table.art, inflated])
    assert batch.boundary.tolist() == [("omega",), ()]
    assert "omega is on an edge of its range in 1 of them" in batch.summary()


def test_smooths_stacks_the_fits_tables():
    table = curves()
    batch = jg.fit_batch(ADDITIVE, table, "poisson", responses=[table.y[::-1], table.y])
    columns = ["edf", "pvalue"]
    assert_frame_equal(batch.smooths.loc[1][columns], additive().smooths[columns], atol=1e-3)
