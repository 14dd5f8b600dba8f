import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxgamlss import InputError
from jaxgamlss.study import SCENARIOS, Scenario, simulate
from jaxgamlss.study._scenarios import as_scenario, select
from jaxgamlss.study._simulate import tally


def test_the_forty_scenarios_and_their_names():
    assert len(set(SCENARIOS)) == 40
    assert {s.zeros for s in SCENARIOS} == {0, 0.25, 0.5, 0.7}
    assert {s.outliers for s in SCENARIOS} == {0, 0.01, 0.05, 0.1}
    assert [as_scenario(s.name) for s in SCENARIOS] == list(SCENARIOS)
    assert select(["*"]) == SCENARIOS
    assert [s.name for s in select(["z70-*-high", "Z12.5-o0", Scenario(0.7, 0.1, "high")])] == [
        "z12.5-o0",
        "z70-o1-high",
        "z70-o5-high",
        "z70-o10-high",
    ]


def test_clean_counts_are_negative_binomial():
    data = simulate("z0-o0", 400)
    cells = data.groupby(["x1", "x2"])["y"]
    assert stats.chisquare(cells.size(), len(data) * np.tile([0.2, 0.175, 0.125], 2)).pvalue > 1e-3
    for (x1, x2), y in cells:
        truth = stats.nbinom(2, 2 / (2 + np.exp(1 + 0.5 * x1 - 0.7 * x2)))
        top = int(truth.isf(0.001))
        expected = len(y) * np.r_[truth.pmf(range(top)), truth.sf(top - 1)]
        assert stats.chisquare(np.bincount(y.clip(upper=top)), expected).pvalue > 1e-3


def test_outliers_and_zeros_have_their_shares_in_random_rows():
    y = simulate("z70-o10-high", 400)["y"].to_numpy().reshape(400, 500)
    assert ((y >= 70).sum(1) == 50).all()
    assert y.max() == 89
    assert stats.chisquare(np.bincount(y[y >= 70] - 70)).pvalue > 1e-3
    assert stats.chisquare((y >= 70).sum(0)).pvalue > 1e-3
    mu = np.exp(1 + 0.5 * np.array([[1], [2]]) - 0.7 * np.array([1, 2, 3]))
    natural = ((2 / (2 + mu)) ** 2 @ [0.4, 0.35, 0.25]).mean()
    assert (y == 0).sum(1).mean() == pytest.approx(
        315 + 135 * natural, abs=0.8
    )  # 3 standard errors


@given(st.sampled_from(SCENARIOS), st.lists(st.integers(0, 99), unique=True), st.integers(0, 2**40))
def test_a_data_set_does_not_depend_on_the_others(scenario, numbers, seed):
    everything = simulate(scenario, 100, n=400, seed=seed).set_index("replicate")
    alone = simulate(scenario, numbers, n=400, seed=seed).set_index("replicate")
    np.testing.assert_array_equal(alone, everything.loc[numbers])


def test_seeds_and_scenarios_have_their_own_streams():
    columns = [simulate(s, seed=seed)["x2"] for s in SCENARIOS[:5] for seed in (0, 1)]
    assert abs(np.corrcoef(columns) - np.eye(10)).max() < 0.2


def test_the_study_fits_the_simulated_rows():
    rows = simulate("z25-o5-low", range(60, 140), seed=3).value_counts().sort_index().reset_index()
    pd.testing.assert_frame_equal(tally(as_scenario("z25-o5-low"), range(60, 140), 500, 3), rows)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenario(25), "0.25 for 25%"),
        (lambda: Scenario(0, 0.1), "outlier level"),
        (lambda: Scenario(0, 0, "low"), "share of outliers"),
        (lambda: simulate("z25-5-low"), "Did you mean 'z25-o5-low'"),
        (lambda: simulate("z0-o0", 1.5), "replicates"),
        (lambda: simulate("z0-o0", [-1]), "number"),
        (lambda: simulate("z0-o0", seed=None), "seed"),
        (lambda: simulate("z0-o0", 10**9), "GB"),
        (lambda: simulate("z0-o0", range(10**12)), "GB"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
