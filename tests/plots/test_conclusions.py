"""What the plots of parametric terms, responses and groups draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf

import jaxgamlss as jg
from jaxgamlss import plots


@pytest.fixture(scope="module")
def fit(table):
    data = table.assign(g=np.array(["$b$", "a"])[table.index % 2], z=np.sin(table.index))
    return jg.fit("count ~ log(x) + g + s(z, k=4) + offset(w / 9)", data, "poisson")


def test_parametric_terms_are_drawn_on_request(fit):
    assert len(plots.effects(fit)) == 1
    number, factor, _ = plots.effects(fit, parametric=True)
    x, y = number.lines[0].get_data()
    median = np.quantile(fit.data.x, 0.5, method="inverted_cdf")
    assert_allclose(y, fit.params["mu", "log(x)"] * np.log(x / median), atol=1e-12)
    ends = factor.collections[0].get_segments()[1][:, 1]
    assert_allclose(ends, fit.conf_int().loc["mu", "g[T.a]"])
    assert len(plots.effects(fit, ["g", "s(z)"])) == 2


def test_the_response_follows_one_column_with_the_others_held(fit):
    ax = plots.response(fit, "x", "> 3", by="g", at={"z": 0.5, "w": 0})
    for line, level in zip(ax.lines, ["$b$", "a"], strict=True):
        new = {"x": line.get_xdata(), "g": level, "z": 0.5, "w": 0}
        assert_allclose(line.get_ydata(), stats.poisson.sf(3, fit.predict(new).mu))
    assert (ax.get_title(), ax.get_ylabel()) == ("At z = 0.5, w = 0", "P(Y > 3)")
    assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())
    with pytest.raises(jg.InputError, match="Name the column"):
        plots.response(fit)


def test_each_worm_has_its_own_rows(normal, table):
    axes = plots.worm(normal, by="x", bins=2)
    low = normal.residuals()[table.x < table.x.median()]
    assert_allclose(np.sum(axes[0].lines[1].get_data(), axis=0), np.sort(low))
    assert [ax.get_title() for ax in plots.worm(normal, by="w")] == [f"w = {w}" for w in range(4)]


def test_centiles_have_a_panel_for_each_group(fit):
    first, second = plots.centiles(fit, "x", 50, by="g", at={"z": 0.0, "w": 30})
    x, y = second.lines[-1].get_data()
    assert_allclose(y, fit.centiles({"x": x, "g": "a", "z": 0, "w": 30}, 50)[50])
    assert first.get_ylim() == second.get_ylim()


def test_autocorrelations_are_those_of_statsmodels(table):
    data = table.assign(y=table.y.rolling(3).mean().mask(table.index == 50))
    fit = jg.fit("y ~ 1", data)
    expected = acf(fit.residuals(), nlags=5, missing="conservative")[1:]
    assert_allclose(plots.acf(fit, 5).lines[0].get_ydata(), expected, atol=1e-10)
    alternate = plots.acf(jg.fit("y ~ 1", data[51:]), 1, groups=np.arange(349) % 2)
    assert alternate.lines[0].get_ydata() == pytest.approx(expected[1], abs=0.05)


def test_a_family_keeps_its_colour(table):
    fits = [jg.fit("count ~ x", table, name) for name in ("poisson", "GEOM")]
    forward, backward = (
        [x.get_color() for x in plots.tail(own).lines[1:]] for own in (fits, fits[::-1])
    )
    assert forward == backward[::-1]
    assert len(set(forward)) == 2


def test_a_missing_interval_is_explained():
    data = {"g": np.repeat(["a", "b", "c"], 6), "y": [0] * 6 + [1, 4, 2, 0, 3, 2] * 2}
    with pytest.warns(jg.ModelWarning, match="edge"):
        separated = jg.fit("y ~ g", data, "poisson")
    assert ["on an edge" in own.get_text() for own in plots.response(separated).texts] == [True]
    assert not plots.response(jg.fit("y ~ g", data)).texts
