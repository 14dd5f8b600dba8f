import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import jaxgamlss as jg
from jaxgamlss import plots

NAMES = ["$x^$", "<b>a_%</b>", "_a"]


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    g, h, (u, v) = rng.integers(0, 3, 500), rng.integers(0, 6, 500), rng.random((2, 500))
    x, w = rng.uniform(1, 4 + 2 * g), rng.normal(size=500)
    y = g * np.log(x) ** 2 / 4 + 3 * u * v + h % 4 + w * u + 0.3 * rng.normal(size=500)
    data = {"y": y, "x": x, "g": np.array(NAMES)[g], "h": h, "u": u, "v": v * u, "w": w}
    terms = "g + s(log(x), by=g, k=5) + te(u, v, k=3) + s(factor(h), bs='re') + s(u, by=w, k=4)"
    return jg.fit(f"y ~ {terms}", data)


def contribution(fit, label, **columns):
    found = fit.contributions(pd.DataFrame(columns), label)
    return found["estimate"].to_numpy().sum(1), found["se"].to_numpy().max(1)


def test_each_level_has_its_curve_and_band_over_its_own_range(fit):
    ax = plots.effect(fit, "s(log(x)):g", level=0.9)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == NAMES
    for name, line, band in zip(NAMES, ax.lines, ax.collections, strict=False):
        x, y = line.get_xydata().T
        estimate, se = contribution(fit, f"s(log(x)):g[{name}]", x=np.exp(x), g=name)
        upper = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].max()
        np.testing.assert_allclose([y, upper], [estimate, estimate + 1.644854 * se], atol=1e-6)
        assert np.exp(x[-1]) == pytest.approx(fit.data.x[fit.data.g == name].max())


def test_a_numeric_by_shows_the_effect_of_one_unit(fit):
    x, y = plots.effect(fit, "s(u):w").lines[0].get_xydata().T
    np.testing.assert_allclose(y, contribution(fit, "s(u):w", u=x, w=1.0)[0])


def test_contours_follow_the_surface_and_stop_far_from_the_data(fit):
    lines = plots.effect(fit, "te(u,v)").collections[1]
    drawn = [
        (z, p.vertices) for z, p in zip(lines.levels, lines.get_paths(), strict=True) if len(p)
    ]
    assert len(drawn) > 3
    for height, vertices in drawn:
        u, v = vertices.T
        np.testing.assert_allclose(contribution(fit, "te(u,v)", u=u, v=v)[0], height, atol=0.01)
        assert (v < u + 0.15).all()


def test_random_effects_are_sorted_and_named(fit):
    ax = plots.effect(fit, "s(factor(h))")
    levels, y = [int(text.get_text()) for text in ax.get_xticklabels()], ax.lines[0].get_ydata()
    np.testing.assert_allclose(y, contribution(fit, "s(factor(h))", h=levels)[0])
    assert (np.diff(y) > 0).all()


def test_effects_has_a_panel_for_each_smooth_and_effect_wants_one(fit):
    assert len(plots.effects(fit)) == 4
    with pytest.raises(jg.InputError, match=r"Name one of .*te\(u,v\)"):
        plots.effect(fit)


def test_a_loaded_model_has_effects_and_centiles_but_no_residuals(fit, tmp_path):
    fit.save(tmp_path / "model")
    loaded = jg.load(tmp_path / "model")
    assert all(ax.has_data() for ax in plots.effects(loaded))
    at = {"x": [1, 2, 3], "g": "_a", "h": 1, "u": 0.5, "v": 0.2, "w": 0}
    median = plots.centiles(loaded, percents=[50], at=at).lines[0].get_ydata()
    np.testing.assert_allclose(median, fit.predict(pd.DataFrame(at)).mu)
    for plot in (plots.qq, plots.tail, lambda model: plots.centiles(model, "x")):
        with pytest.raises(jg.InputError, match="holds no rows"):
            plot(loaded)


def test_centiles_are_the_normal_quantiles_over_all_the_data(normal):
    data, *curves = plots.centiles(normal, percents=[90, 5]).lines
    assert len(data.get_xdata()) == 400
    for share, curve in zip((0.05, 0.9), curves, strict=True):
        fitted = normal.predict({"x": curve.get_xdata()})
        np.testing.assert_allclose(
            curve.get_ydata(), stats.norm.ppf(share, fitted.mu, fitted.sigma)
        )


def test_centiles_hold_other_columns_and_show_only_the_rows_that_match(fit):
    with pytest.raises(jg.InputError, match="as x="):
        plots.centiles(fit)
    ax = plots.centiles(fit, "x", at={"g": "_a", "u": 0.25})
    assert ax.get_title().startswith("At g = _a, u = 0.25, ")
    assert len(ax.lines[0].get_xdata()) == 0


def test_violins_mark_the_medians_and_count_what_is_left_out(table):
    responses = np.random.default_rng(0).poisson(3, (21, 400)).astype(float)
    responses[0] = np.nan
    with pytest.warns(jg.ConvergenceWarning):
        first, second = (
            jg.fit_batch(f"y ~ {x}", table, "poisson", responses=responses) for x in "xw"
        )
    ax = plots.violins({"a": first, "b": second}, "bic", relative=True)
    assert ax.collections[1].get_segments()[1][0, 1] == pytest.approx(
        (second.bic - first.bic).median()
    )
    assert [text.get_text() for text in ax.get_xticklabels()] == ["b\n(1 left out)"]
    with pytest.raises(jg.InputError, match="two or more"):
        plots.violins(first, relative=True)
    with pytest.raises(jg.InputError, match=r"batch\[key\]"):
        plots.qq(first)


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name, fit, table):
    model = jg.fit(f"`{name}` ~ `{name}2`", table.rename(columns={"y": name, "x": f"{name}2"}))
    for ax in (
        plots.tail({name: model}),
        plots.centiles(model),
        plots.rootogram(model),
        plots.residuals(model, np.resize([name, "b"], 400)),
        plots.effect(fit, "s(log(x)):g"),
        plots.centiles(fit, "x", at={"g": name}),
    ):
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)  # bad math text would raise here
        texts = [text for text in ax.findobj(Text) if name in text.get_text()]
        assert texts
        assert not any(text.get_parse_math() for text in texts)


def test_unconditional_bands_are_those_of_the_contributions(fit):
    (ax,) = plots.effects(fit, "s(u):w", unconditional=True)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    found = fit.contributions({"u": x, "w": np.ones(len(x))}, "s(u):w", unconditional=True)
    np.testing.assert_allclose(
        abs(y - found["estimate"].squeeze()), 1.959964 * found["se"].squeeze(), rtol=1e-6
    )
    wide, narrow = (
        np.ptp(
            plots.effect(fit, "s(factor(h))", unconditional=flag).collections[0].get_segments(),
            axis=1,
        )[:, 1]
        for flag in (True, False)
    )
    assert (wide > narrow).all()
