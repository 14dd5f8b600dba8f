"""One data set fitted alone, or as a member of a batch. Both must give the same answers."""

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from tests.design.helpers import make_table

# Most models on it have four columns, so that they share one compiled program.
TABLE = make_table(120)[["y", "x", "z", "n", "g", "h"]]
FORMULA = "y ~ x + g"


def alone(formula=FORMULA, table=TABLE, family="poisson", **options):
    return jg.fit(formula, table, family, **options)


def in_batch(formula=FORMULA, table=TABLE, family="poisson", **options):
    pooled = pd.concat([table.assign(rep=0), table.assign(rep=1)])
    return jg.fit_batch(formula, pooled, family, by="rep", **options)[1]


both_ways = pytest.mark.parametrize("fit", [alone, in_batch])


def assert_same_fit(found, expected):
    assert (found.llf, found.nobs, found.edf) == pytest.approx(
        (expected.llf, expected.nobs, expected.edf), rel=1e-9
    )
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(found.bse, expected.bse, rtol=1e-5)


def with_value(name, value, row=17, table=TABLE):
    values = table[name].tolist()
    values[row] = value
    return table.assign(**{name: values})
