import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxgamlss as jg
from jaxgamlss import plots


def points(ax):
    return next(line for line in ax.lines if line.get_marker() == "o").get_xydata().T


def test_qq_shows_the_standardized_residuals_and_the_worm_their_deviation(normal, table):
    fitted = normal.predict()
    x, y = points(plots.qq(normal))
    np.testing.assert_allclose(x, stats.norm.ppf((np.arange(400) + 0.5) / 400))
    np.testing.assert_allclose(y, np.sort((table.y - fitted.mu) / fitted.sigma))
    np.testing.assert_allclose(points(plots.worm(normal))[1], y - x)


def test_the_envelope_holds_its_share_of_simulated_order_statistics(normal):
    ax = plots.qq(normal, level=0.8)
    band = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    ranks = np.searchsorted(points(ax)[0], band.min().index)
    draws = np.sort(np.random.default_rng(0).normal(size=(4000, 400)))[:, ranks]
    inside = (draws > band.min().to_numpy()) & (draws < band.max().to_numpy())
    np.testing.assert_allclose(inside.mean(0), 0.8, atol=0.03)


def test_weights_are_repeated_rows(counts, table):
    repeated = jg.fit("count ~ x", table.loc[table.index.repeat(table.w)], "poisson")
    ours = points(plots.qq(counts, seed=3))
    np.testing.assert_allclose(ours, points(plots.qq(repeated, seed=3)), atol=1e-6)
    np.testing.assert_allclose(ours[1], np.sort(repeated.residuals(3)), atol=1e-6)


def test_a_frequency_table_of_a_billion_lies_on_the_diagonal_in_few_points():
    tally = pd.DataFrame({"y": np.tile(np.arange(20), 2), "x": np.repeat([0, 1], 20)})
    weights = np.round(5e8 * stats.poisson.pmf(tally.y, 2 + tally.x))
    x, y = points(plots.qq(jg.fit("y ~ x", tally, "poisson", weights=weights)))
    assert len(x) <= 2000
    assert x.max() == pytest.approx(stats.norm.isf(weights[weights > 0][-1] / 2e9), abs=0.01)
    np.testing.assert_allclose(y[abs(x) < 3], x[abs(x) < 3], atol=0.001)


@given(st.floats(0.01, 1))
def test_the_envelope_ignores_the_scale_of_fractional_weights(normal, table, scale):
    fit = jg.fit("y ~ x", table, weights=np.full(400, scale))
    ours, plain = (plots.qq(one).dataLim.intervaly for one in (fit, normal))
    plt.close("all")
    np.testing.assert_allclose(ours, plain, rtol=1e-4)


def test_residuals_stay_with_their_rows_when_some_are_dropped(table):
    holed = table.assign(x=table.x.mask(table.index % 7 == 0))
    fit, kept = jg.fit("y ~ x", holed), holed.x.notna()
    mu = fit.predict().mu
    for x, expected in [(None, mu), ("mean", mu), ("x", holed.x), (table.w[::-1], table.w)]:
        drawn = points(plots.residuals(fit, x, seed=1))
        np.testing.assert_allclose(drawn, [expected[kept], fit.residuals()[kept]])


def test_residuals_against_levels_and_dates(normal):
    ax = plots.residuals(normal, np.resize(["b", "a"], 400))
    assert [text.get_text() for text in ax.get_xticklabels()] == ["a", "b"]
    ax = plots.residuals(normal, pd.date_range("2020-01-01", periods=400, tz="UTC", name="day"))
    assert ax.get_xlabel() == "day"
    assert [text.get_text() for text in ax.get_xticklabels()][:3] == ["2020", "Apr", "Jul"]


@pytest.mark.parametrize(
    "plot", [plots.qq, plots.worm, plots.residuals, plots.rootogram, plots.tail, plots.centiles]
)
def test_a_plot_draws_on_the_given_axes_and_opens_no_figure(plot, counts):
    figure, ax = plt.subplots()
    assert plot(counts, ax=ax) is ax
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]


def test_the_panel_takes_four_axes(counts):
    _, axes = plt.subplots(2, 2)
    assert list(plots.diagnostics(counts, ax=axes)) == list(axes.flat)
    assert all(ax.has_data() for ax in axes.flat)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: plots.qq(fit.params), "takes a Fit"),
        (lambda fit: plots.qq(fit, level=95), "level"),
        (lambda fit: plots.worm(fit, seed=-1), "seed"),
        (lambda fit: plots.qq(fit, ax=[1]), "one matplotlib Axes"),
        (lambda fit: plots.diagnostics(fit, ax=plt.gca()), "4 panels"),
        (lambda fit: plots.residuals(fit, "v"), "pass its values"),
        (lambda fit: plots.residuals(fit, [1, 2]), "400 rows"),
        (lambda fit: plots.rootogram(fit, bins=[2, 1]), "rising edges"),
        (lambda fit: plots.rootogram(fit, bins=0), "rising edges"),
        (lambda fit: plots.effects(fit, "Intercept"), "no smooth"),
        (lambda fit: plots.violins(fit), "BatchFit"),
        (lambda fit: plots.centiles(fit, "z"), "Unknown column"),
        (lambda fit: plots.centiles(fit, "x", at={"z": 1}), "Unknown column"),
        (lambda fit: plots.centiles(fit, percents=[0]), "percentage"),
    ],
)
def test_what_does_not_apply_is_named(normal, call, message):
    with pytest.raises(jg.InputError, match=message):
        call(normal)
