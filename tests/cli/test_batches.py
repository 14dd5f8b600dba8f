"""`--by`, `--coefficients` and `--zscores` give what the library gives."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgamlss as jg


@pytest.fixture
def data(run):
    rng = np.random.default_rng(0)
    x, site = rng.normal(size=300), rng.choice(["007", "=a", "b"], 300)
    table = pd.DataFrame({"site": site, "year": 2020 + np.arange(300) % 2, "x": x})
    table["y"] = rng.negative_binomial(2, 2 / (2 + np.exp(1 + x * (site == "b"))))
    table["grade"] = np.where(table.y > 3, "many", "few")
    table.to_csv("data.csv", index=False)
    return table


def test_a_batch_is_fitted_saved_and_predicts_each_row_from_its_own_fit(run, data):
    by = ["--by", "site", "--by", "year", "-f", "nb", "--save", "m", "--coefficients", "c.csv"]
    assert "Data sets: 6 (converged: 6)" in run("fit", "data.csv", "y ~ x", *by).stdout
    batch, written = jg.fit_batch("y ~ x", data, "nb", by=["site", "year"]), pd.read_csv("c.csv")
    assert list(written.columns[:5]) == ["family", "site", "year", "parameter", "term"]
    assert set(written.site) == {"007", "'=a", "b"}
    columns = ["estimate", "lower", "adjusted"]
    assert_allclose(written[columns], batch.tidy(adjust="fdr_bh")[columns], rtol=1e-9)

    data.assign(year=data.year.mask(data.index == 1, 1999)).to_csv("new.csv", index=False)
    result = run("predict", "m", "new.csv", "--zscores")
    found = pd.read_csv(io.StringIO(result.stdout))
    assert "No prediction for row 3" in result.stderr
    for name, values in (("mean", batch.fittedvalues), ("z", batch.zscores())):
        assert_allclose(found[name], values.droplevel([0, 1]).sort_index().mask(data.index == 1))


def test_families_are_ranked_in_each_data_set(run, data):
    result = run("fit", "data.csv", "y ~ x", "--by", "site", "-f", "poisson,nb")
    assert "Lowest AIC: poisson in 0, nb in 3" in result.stdout
    run("fit", "data.csv", "y ~ x", "--by", "site", "--plots", "figures", status=2)
    run("fit", "data.csv", "y ~ x", "--coefficients", "data.csv", status=2)


def test_z_scores_of_a_response_that_is_text(run, data):
    run("fit", "data.csv", "grade ~ x", "-f", "binomial", "--save", "m", "--coefficients", "c.csv")
    fit = jg.fit("grade ~ x", data, "binomial")
    assert_allclose(pd.read_csv("c.csv").se, fit.bse)
    assert_allclose(
        pd.read_csv(io.StringIO(run("predict", "m", "data.csv", "-z").stdout)).z, fit.zscores()
    )
    data[["x"]].to_csv("new.csv")
    assert "'grade'" in run("predict", "m", "new.csv", "-z", status=1).stderr
