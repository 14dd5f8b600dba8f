import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg


@pytest.fixture(autouse=True)
def no_global_setting_changes():
    before = dict(plt.rcParams)
    yield
    plt.close("all")
    assert dict(plt.rcParams) == before


@pytest.fixture(scope="session")
def table():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 5, 400)
    columns = {"y": 8 + x + rng.normal(size=400), "count": rng.poisson(np.exp(0.4 * x))}
    return pd.DataFrame({"x": x, "w": rng.integers(0, 4, 400), **columns})


@pytest.fixture(scope="session")
def normal(table):
    return jg.fit("y ~ x", table)


@pytest.fixture(scope="session")
def counts(table):
    return jg.fit("count ~ x", table, "poisson", weights="w")
