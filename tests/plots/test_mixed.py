import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import jaxgamlss as jg
from jaxgamlss import plots
from tests.mixed.tables import table as public

Z = 1.959964


@pytest.fixture(scope="module")
def sleep():
    return jg.fit("Reaction ~ Days + (Days | Subject)", public("lme4::sleepstudy"))


@pytest.fixture(scope="module")
def serial():
    """Five series, of which the last three are the longest, with a gap from 10 to 14."""
    rng = np.random.default_rng(0)
    g, t = np.divmod(np.arange(150), 30)
    y = 2 * np.sin(t / 3 + g) + rng.normal(size=150)
    data = pd.DataFrame({"g": [f"${own}^$" for own in g], "t": t + 1990, "y": y})
    return jg.fit("y ~ ar1(t | g)", data[((t < 10) | (t > 14)) & (t < 26 + g)])


def grouped(levels, size=3):
    rng = np.random.default_rng(0)
    g, x = np.arange(levels).repeat(size), rng.normal(size=levels * size)
    y = x + rng.normal(size=levels)[g] + rng.normal(size=len(g))
    return pd.DataFrame({"g": pd.Categorical(g), "x": x, "y": y})


def names(ax):
    return [text.get_text() for text in ax.get_xticklabels()]


def check(ax, effects, column, by=None, z=Z):
    effects = effects.sort_values(("estimate", by or column))
    estimate, se = effects["estimate", column].to_numpy(), effects["se", column].to_numpy()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), estimate)
    ends = np.array(ax.collections[0].get_segments())
    at = ends[:, 0, 0].astype(int)
    expected = np.c_[estimate - z * se, estimate + z * se][at]
    np.testing.assert_allclose(ends[..., 1], expected, atol=1e-4)
    assert list(ax.lines[1].get_ydata()) == [0, 0]
    return effects.index, at


@pytest.mark.parametrize("plot", [plots.caterpillar, plots.effects])
def test_the_panels_of_a_group_share_the_order_of_the_first(sleep, plot):
    for ax, column in zip(plot(sleep, level=0.9), ["Intercept", "Days"], strict=True):
        order, _ = check(ax, sleep.random_effects["mu", "Subject"], column, "Intercept", 1.644854)
        assert names(ax) == [*map(str, order)]
        assert ax.get_ylabel() == f"{column} | Subject in mu"


def test_terms_are_chosen_by_label_parameter_group_or_column(sleep):
    given = plt.subplots(2)[1]
    for terms in ("(Days|Subject)", "random", "mu", "Subject", ("mu", "Subject"), ["mu", "Days"]):
        assert list(plots.caterpillar(sleep, terms, ax=given)) == list(given)
    for terms in ("Days", ("Subject", "Days"), ("mu", "Subject", "Days")):
        check(plots.effect(sleep, terms), sleep.random_effects["mu", "Subject"], "Days")


def test_errors_say_what_to_choose(sleep, serial, normal):
    for call, message in [
        (lambda: plots.caterpillar(normal), "The model has no random effect"),
        (lambda: plots.caterpillar(sleep, "sigma"), "'sigma' is or has no random effect"),
        (lambda: plots.caterpillar(sleep, "subjects"), "The groups are: Subject"),
        (lambda: plots.caterpillar(sleep, level=95), "level"),
        (lambda: plots.caterpillar(sleep, ax=plt.gca()), "2 panels"),
        (lambda: plots.caterpillar(sleep, series=308), "None is drawn"),
        (lambda: plots.caterpillar(serial, series="z"), "Unknown series"),
        (lambda: plots.effect(sleep), r"\('mu', 'Subject', 'Days'\)"),
    ]:
        with pytest.raises(jg.InputError, match=message):
            call()


def test_nested_groups_are_named_and_can_be_given_one_by_one():
    data = public("lme4::Pastes").assign(x=np.arange(60) % 2)
    fit = jg.fit("strength ~ x + (1 | batch/cask)", data)
    (ax,) = plots.caterpillar(fit, "cask:batch")
    order, _ = check(ax, fit.random_effects["mu", "batch:cask"], "Intercept")
    assert names(ax) == [":".join(level) for level in order]
    ax = plots.centiles(fit, percents=[50], at={"batch": "B"})
    expected = fit.predict({"x": [0, 1], "batch": ["B", "B"]}, exclude="(1 | batch:cask)").mu
    np.testing.assert_allclose(ax.lines[1].get_ydata(), expected)
    assert ax.get_title() == "At batch = B\nFor a typical batch:cask"


@pytest.mark.parametrize("term", ["(1 | Batch)", "s(Batch, bs='re')"])
def test_a_variance_of_zero_is_explained(term):
    fit = jg.fit(f"Yield ~ {term}", public("lme4::Dyestuff2"))
    (ax,) = plots.caterpillar(fit)
    assert list(ax.lines[0].get_ydata()) == [0] * 6
    assert names(ax) == list("ABCDEF")
    assert f"reaches {fit.variance_components['upper'].item():.3g}" in ax.texts[0].get_text()


def test_a_random_smooth_of_very_many_levels_has_every_estimate():
    fit = jg.fit("y ~ x + s(g, bs='re')", grouped(6000))
    ax = plots.effect(fit, "s(g)")
    _, with_intervals = check(ax, fit.random_effects["mu", "g"], "Intercept")
    assert len(set(with_intervals)) == 5000
    assert {0, 5999} <= set(with_intervals)
    assert ax.get_xlabel() == "6,000 levels of g, sorted\nIntervals for 5,000 of them"
    assert not any(line.get_marker() == "_" for line in plots.residuals(fit, "g").lines)


def test_a_fit_of_a_batch_has_its_own_levels():
    data = grouped(12, 6).assign(half=lambda own: own.g.cat.codes // 6)
    batch = jg.fit_batch("y ~ x + (1 | g)", data, by="half")
    (ax,) = plots.caterpillar(batch[1])
    check(ax, batch[1].random_effects["mu", "g"], "Intercept")
    assert sorted(map(int, names(ax))) == [*range(6, 12)]
    with pytest.raises(jg.InputError, match=r"batch\[key\]"):
        plots.caterpillar(batch)


def test_states_follow_time_and_are_predicted_in_gaps(serial):
    (ax,) = plots.caterpillar(serial)
    assert ax.get_xlabel() == "t\nThe 3 longest of 5 series"
    shown = [text.get_text() for text in ax.get_legend().get_texts()]
    assert shown == ["$2^$", "$3^$", "$4^$"]
    for name, line, band in zip(shown, ax.lines, ax.collections, strict=False):
        states = serial.random_effects["mu", "ar1(t | g)"].loc[name].droplevel(1, axis=1)
        drawn = pd.Series(line.get_ydata(), line.get_xdata())
        margin = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].max() - drawn
        np.testing.assert_allclose(drawn[states.index], states["estimate"])
        np.testing.assert_allclose(margin[states.index], Z * states["se"], rtol=1e-6)
        assert margin[2002] > margin[1999]
    (ax,) = plots.caterpillar(serial, series="$0^$")
    assert ax.get_xlabel() == "t\n1 of 5 series"


def test_names_stay_text(serial):
    data = grouped(6, 8).assign(g=lambda own: "$" + own.g.astype(str) + "^$")
    fit = jg.fit("y ~ x + (1 | `$g^$`)", data.rename(columns={"g": "$g^$"}))
    for ax in (*plots.caterpillar(fit), *plots.caterpillar(serial), plots.centiles(fit)):
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)  # bad math text would raise here
        texts = [text for text in ax.findobj(Text) if "^$" in text.get_text()]
        assert texts
        assert not any(text.get_parse_math() for text in texts)


def test_centiles_show_a_typical_group_unless_one_is_given(sleep):
    for at, exclude, points in [({}, "random", 180), ({"Subject": 308}, None, 10)]:
        data, curve = plots.centiles(sleep, percents=[90], at=at).lines
        new = pd.DataFrame({"Days": curve.get_xdata()} | at)
        np.testing.assert_allclose(curve.get_ydata(), sleep.centiles(new, 90, exclude=exclude)[90])
        assert len(data.get_xdata()) == points


def test_centiles_follow_a_series_in_whole_steps(serial):
    times, median = plots.centiles(serial, None, [50], at={"g": "$1^$"}).lines[1].get_xydata().T
    np.testing.assert_allclose(median, serial.predict(pd.DataFrame({"t": times, "g": "$1^$"})).mu)


def test_a_model_without_rows_needs_no_group(sleep):
    loaded = jg.Fit._of(replace(sleep._record, sample=None))
    check(plots.caterpillar(loaded)[0], sleep.random_effects["mu", "Subject"], "Intercept")
    assert plots.centiles(loaded, at={"Days": [0, 9]}).get_title() == "For a typical Subject"


def test_diagnostics_work_and_numbered_subjects_are_labels(sleep):
    assert all(ax.has_data() for ax in plots.diagnostics(sleep))
    assert names(plots.residuals(sleep, "Subject"))[:2] == ["308", "309"]
