"""Dates, periods and durations, against the same models in plain numbers."""

import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxgamlss as jg

DAYS = np.arange(800)
ORIGIN = (datetime.date(2020, 1, 1) - datetime.date(1970, 1, 1)).days
DATES = pd.Series(pd.date_range("2020-01-01", periods=800))
TABLE = pd.DataFrame(
    {
        "y": np.random.default_rng(0).poisson(np.exp(1 + DAYS / 800 + np.sin(DAYS / 60) / 3)),
        "n": ORIGIN + DAYS,
        "date": DATES,
        "year": DATES.dt.to_period("Y"),
        "wait": DATES - DATES[0],
        "text": DATES.astype(str),
        "local": DATES.dt.tz_localize("Asia/Tokyo"),
        "doy": [own.timetuple().tm_yday for own in DATES],
    }
)
CONTEXT = {
    "days": lambda s: (s - pd.Timestamp("2020-01-01")).dt.days,
    "start": datetime.date(2021, 1, 1),
}


def fit(terms, table=TABLE):
    return jg.fit(f"y ~ {terms}", table, "poisson", context=CONTEXT)


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ("date", "n"),
        ("as.numeric(date)", "n"),
        ("as.Date(text)", "n"),
        ("as.Date(local)", "n"),
        ("local", "I(n - 9 / 24)"),
        ("wait", f"I(n - {ORIGIN})"),
        ("days(date)", f"I(n - {ORIGIN})"),
        ("I(date - as.Date('2020-01-01'))", f"I(n - {ORIGIN})"),
        ("I(date > '2021-01-01')", f"I(n > {ORIGIN + 366})"),
        ("I(date > start)", f"I(n > {ORIGIN + 366})"),
        ("I(text > '2021-01-01')", f"I(n > {ORIGIN + 366})"),
        ("I(local >= '2021-01-01')", f"I(n >= {ORIGIN + 366})"),
        ("I(year >= '2021')", f"I(n >= {ORIGIN + 366})"),
        ("I(wait > '240 hours')", f"I(n > {ORIGIN + 10})"),
        ("I(date %in% c('2020-01-02', '2020-01-05'))", f"I(n %in% c({ORIGIN + 1}, {ORIGIN + 4}))"),
        ("factor(year)", f"cut(n - {ORIGIN}, c(-1, 365, 730, 800))"),
        ("factor(year(local))", f"cut(n - {ORIGIN}, c(-1, 365, 730, 800))"),
        ("yday(date)", "doy"),
        ("poly(date, 2)", "poly(n, 2)"),
        ("s(date)", "s(n)"),
        ("s(text)", "s(n)"),
    ],
)
def test_a_date_is_its_days_since_1970(terms, plain, tmp_path):
    found, expected = fit(terms), fit(plain)
    assert_allclose(found.params, expected.params, 1e-6, 1e-9)
    found.save(tmp_path / "model")
    rows = TABLE.iloc[[700, 3]]
    assert_allclose(
        jg.load(tmp_path / "model", context=CONTEXT).predict(rows), expected.predict(rows)
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.assign(date=table.date.dt.date),
        lambda table: table.astype({"date": "datetime64[s]"}),
        lambda table: table.astype({"date": "date32[pyarrow]"}),
        lambda table: table.astype({"date": "timestamp[ns][pyarrow]"}),
        lambda table: table.assign(date=table.date.dt.to_period("D")),
        lambda table: pl.from_pandas(table).with_columns(pl.col("date").cast(pl.Date)),
    ],
)
def test_every_type_of_date_gives_the_same_fit_and_may_be_missing(convert):
    table = TABLE[["y", "date"]].assign(date=DATES.where(DAYS != 5))
    found = fit("date", convert(table))
    assert_allclose(found.params, fit("n", TABLE.drop(5)).params, 1e-7)
    assert np.isnan(found.predict(convert(table)).mu).sum() == 1


def test_new_rows_are_read_in_the_time_zone_of_the_fit():
    found = fit("local")
    expected = found.predict(TABLE[:3])
    for column in (TABLE.text, TABLE.date, TABLE.local.dt.tz_convert("UTC")):
        assert_allclose(found.predict({"local": column[:3]}), expected, 1e-12)


def test_levels_are_named_as_dates():
    assert fit("factor(year)").params.index[-1] == ("mu", "factor(year)[T.2022]")
    two = TABLE.assign(date=DATES[DAYS % 2].to_numpy())
    assert fit("factor(date)", two).params.index[1] == ("mu", "factor(date)[T.2020-01-02]")
    assert fit("weekdays(date)").params.index[1] == ("mu", "weekdays(date)[T.Monday]")
    assert len(fit("factor(year)").marginal_effects()) == 2


@pytest.mark.parametrize("name", ["date", "local", "wait"])
def test_a_marginal_effect_is_per_day(name):
    assert_allclose(fit(name).marginal_effects(), fit("n").marginal_effects(), 1e-4)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ([18_300], "not numbers"),
        (["01/02/2020"], "'01/02/2020' in row 0"),
        (["2020-02-30"], "'2020-02-30' in row 0"),
        ([pd.Timedelta(days=1)], "a date and a duration"),
    ],
)
def test_what_is_no_date_is_refused_in_new_rows(new, message):
    with pytest.raises(jg.InputError, match=message):
        fit("date").predict({"date": new})


def test_dates_are_not_taken_for_what_they_are_not():
    with pytest.raises(jg.InputError, match="held no dates"):
        fit("n").predict({"n": DATES})
    with pytest.raises(jg.InputError, match=r"as\.Date\(\)"):
        fit("text")
    with pytest.raises(jg.InputError, match="not a date"):
        fit("I(date > '01/02/2021')")
    with pytest.warns(jg.ModelWarning, match="range of 2020-01-01 to 2022-03-10"):
        fit("date").predict({"date": ["2030-01-01"]})


@pytest.mark.parametrize("name", ["date", "local"])
@pytest.mark.parametrize("plot", [jg.plots.effect, jg.plots.response, jg.plots.centiles])
@pytest.mark.parametrize("term", ["s({})", "{}"])
def test_plots_show_dates(plot, name, term):
    ax = plot(fit(term.format(name)))
    ax.figure.canvas.draw()
    assert "2021" in [label.get_text() for label in ax.get_xticklabels()]
    assert ORIGIN - 60 < ax.get_xlim()[0] < ORIGIN
    plt.close("all")
