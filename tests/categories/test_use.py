"""Models of categories in use: their responses, results and refusals."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.discrete.discrete_model import Logit

import jaxgamlss as jg
from jaxgamlss._cli import main

LEVELS = ["low", "mid", "high"]
ORDERED = "ordered(text, c('low', 'mid', 'high'))"
both = pytest.mark.parametrize("family", ["ordinal", "multinomial"])
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, g = rng.normal(size=600), np.arange(600) % 30
    code = np.digitize(x + rng.normal(0, 0.8, 30)[g] + rng.logistic(size=600), [-0.7, 0.9])
    y = pd.Categorical.from_codes(code, LEVELS, ordered=True)
    return pd.DataFrame({"x": x, "g": g, "code": code, "y": y, "text": np.array(LEVELS)[code]})


def caught(function, *args, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        return function(*args, **options), " ".join(str(own.message) for own in found)


def test_each_way_to_write_the_response(data):
    fit = jg.fit("y ~ x", data, "ordinal")
    assert fit.family.labels == tuple(LEVELS) and fit.fixed == {"sigma": 1}
    for formula in (f"{ORDERED} ~ x", "y ~ 0 + x"):
        assert_allclose(jg.fit(formula, data, "ordinal", sigma="~ 1").params, fit.params)
    text = jg.fit("y ~ x", data, "ordinal").summary()
    assert "low < mid < high" in text and f"{fit.thresholds.se['mid|high']:.4f}" in text


@slow
def test_numbers_as_categories(data):
    chances = jg.fit("y ~ x", data, "ordinal").predict(which="probabilities")
    own = jg.fit("code ~ x", data.astype({"code": float}), "ordinal")
    assert_allclose(own.distribution().mean(), chances @ [0, 1, 2])
    doses = jg.fit("I(10 * code) ~ x", data, "ordinal")
    assert list(doses.predict(which="probabilities")) == [0, 10, 20]
    assert doses.centiles(percents=50).equals(10 * own.centiles(percents=50))
    assert doses.simulate(seed=0).equals(10 * own.simulate(seed=0))


@slow
def test_the_reference_and_a_formula_for_one_category(data):
    fits = [jg.fit(f"{left} ~ x", data, "multinomial") for left in ("y", "C(text, ref='mid')")]
    assert list(fits[1].formulas) == ["mu_high", "mu_low"]
    assert_allclose(jg.compare(fits).delta, 0, atol=1e-7)
    assert jg.fit("y ~ x", data, "multinomial", mu_mid="~ 1").formulas == {
        "mu_mid": "1",
        "mu_high": "x",
    }
    assert list(jg.fit("y ~ x", data, "multinomial", fixed={"mu_mid": 0}).formulas) == ["mu_high"]


@both
def test_weights_batches_and_missing_rows(data, family):
    table = data.assign(w=data.index % 3, set=data.index % 2, x=data.x.where(data.index != 5))
    fit = jg.fit("y ~ x", table, family, weights="w")
    assert_allclose(
        fit.params, jg.fit("y ~ x", table.loc[table.index.repeat(table.w)], family).params
    )
    chances = fit.predict(table, which="probabilities")
    assert list(chances) == LEVELS and chances.isna().any(axis=1).tolist() == [*table.x.isna()]
    assert_allclose(np.exp(fit.loglikeobs(table)), chances.to_numpy()[table.index, table.code])
    batch = jg.fit_batch("y ~ x", table, family, by="set")
    assert_allclose(batch.params.loc[1], jg.fit("y ~ x", table[1::2], family).params)


@both
def test_simulated_labels_can_be_fitted(data, family):
    fit = jg.fit("y ~ x", data, family)
    draws = fit.simulate(20, seed=0)
    counts = [(draws == label).to_numpy().sum() for label in LEVELS]
    assert stats.chisquare(counts, 20 * fit.predict(which="probabilities").sum()).pvalue > 0.01
    draws.iloc[0, 0] = np.nan
    refit = jg.fit_batch("y ~ x", data, fit.family, responses=draws[:2])[0]
    table = data.assign(y=pd.Categorical(draws.iloc[0], LEVELS, ordered=True))
    assert_allclose(refit.params, jg.fit("y ~ x", table, family).params)
    assert refit.loglikeobs(table).sum() == pytest.approx(refit.llf)


@both
def test_saved_and_pickled(data, family, tmp_path):
    fit = jg.fit("y ~ x", data, family, **({"sigma": "~ x"} if family == "ordinal" else {}))
    fit.save(tmp_path / "model")
    for copy in (jg.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary()
        assert copy.predict(data, which="probabilities").equals(fit.predict(which="probabilities"))
        assert copy.loglikeobs(data.assign(y=data.text)).sum() == pytest.approx(fit.llf)


@slow
def test_comparing_and_cross_validating(data):
    small, large = (jg.fit("y ~ x", data, "ordinal", sigma=x) for x in (None, "~ x"))
    free = jg.fit("text ~ x", data, "multinomial")  # its codes follow the alphabet
    assert jg.compare([small, large, free]).delta.notna().all()
    assert large.compare_lr_test(small).df == 1
    with pytest.raises(jg.InputError, match="not a special case"):
        free.compare_lr_test(small)
    assert "crps" not in free.cross_validate(2)
    scores, held = small.cross_validate(data.index % 2).loc[0], data[::2]
    other = jg.fit("y ~ x", data[1::2], "ordinal")
    below = other.predict(held, which="probabilities").cumsum(axis=1).to_numpy()
    ranked = ((below - (held.code.to_numpy()[:, None] <= [0, 1, 2])) ** 2).sum(1)
    assert scores.crps == pytest.approx(ranked.mean())
    assert scores.log_score == pytest.approx(-other.loglikeobs(held).mean())


@slow
@both
def test_a_new_group_has_the_mean_over_its_effects(data, family):
    fit = jg.fit("y ~ x + (1 | g)", data, family, criterion="ml")
    new = pd.DataFrame({"x": [0.5], "g": [99]})
    p, sds = fit.predict(new).iloc[0], fit.variance_components.sd.to_numpy()
    effects = np.random.default_rng(0).normal(0, sds, (10**6, len(sds)))
    if family == "ordinal":
        wanted = np.diff(special.expit([-np.inf, 0, p.gap2, np.inf] - (p.mu + effects)))
    else:
        wanted = special.softmax(np.c_[0 * effects[:, 0], p.to_numpy() + effects], 1)
    assert_allclose(fit.predict(new, which="probabilities").iloc[0], wanted.mean(0), atol=1e-3)


def test_an_empty_category_is_named_and_left_out(data):
    wider = data.assign(y=data.y.cat.add_categories("top"))
    lost = pd.concat([wider, wider[:1].assign(y="top", x=np.nan)]).astype({"y": wider.y.dtype})
    listed = "ordered(text, c('low', 'mid', 'high', 'top'))"
    for left, table in (("y", wider), ("y", lost), (listed, data)):
        with pytest.warns(jg.ModelWarning, match="leaves them out: 'top'"):
            assert jg.fit(f"{left} ~ x", table, "ordinal").family.labels == tuple(LEVELS)


@both
@pytest.mark.parametrize("empty", LEVELS)
def test_a_data_set_that_lacks_a_category(data, family, empty):
    part = data[data.y != empty]
    table = pd.concat([data.assign(set=0), part.assign(set=1)])
    batch, notes = caught(jg.fit_batch, "y ~ x", table, family, by="set")
    assert f"no row in these categories: {empty!r} in 1" in notes
    assert f"categories: {empty!r}" in " ".join(batch[1].summary().split())
    assert batch.converged.all()
    assert batch[1].predict(which="probabilities")[empty].max() < 1e-5
    peer = Logit(part.code > part.code.min(), np.c_[np.ones(len(part)), part.x]).fit(disp=False)
    assert batch.llf[1] == pytest.approx(peer.llf, abs=1e-4)
    if family == "ordinal":
        cut = peer.bse.iloc[0]
        wanted = {"low": [np.nan, cut], "mid": [cut, cut], "high": [cut, np.nan]}[empty]
        assert_allclose(batch[1].thresholds.se, wanted, rtol=1e-3)


@both
def test_separation_is_named(data, family):
    table = data.assign(flag=(data.y == "high") & (data.index % 2 == 0))
    fit, notes = caught(jg.fit, "y ~ x + flag", table, family)
    assert "flag takes mu" in notes and fit.converged
    fit, notes = caught(jg.fit, "y ~ z", data.assign(z=data.code + data.x / 10), family)
    assert "z takes mu" in notes and fit.llf > -1e-3


@pytest.mark.parametrize(
    ("left", "family", "options", "message"),
    [
        ("text", "ordinal", {}, r"stated order.*ordered\(text, c\('high', 'low', 'mid'\)\)"),
        ("factor(text)", "ordinal", {}, "stated order"),
        ("I(x / 2)", "ordinal", {}, "takes labels or whole numbers"),
        ("round(100 * x)", "multinomial", {}, "2 to 30 categories"),
        ("I(0 * code)", "ordinal", {}, "not 1: 0"),
        ("y", "MN4", {}, "takes 4 categories, not 3"),
        ("Surv(code, g > 3)", "ordinal", {}, "cannot be censored"),
        ("cbind(code, g)", "multinomial", {}, "has no trials"),
        ("y", "ordinal", {"links": {"mu": "log"}}, "one link to choose"),
        ("y", "multinomial", {"mu_low": "~ x"}, "mu_mid, mu_high"),
        ("y", "multinomial", {"mu_mid": "code ~ x"}, "takes no left side"),
        ("", "ordinal", {}, "has no response"),
        ("text", jg.families.ordinal.with_categories(LEVELS[:2]), {}, "Unknown level 'high'"),
    ],
)
def test_responses_and_options_that_are_refused(data, left, family, options, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit(f"{left} ~ x", data, family, **options)


def test_results_that_make_no_sense(data, x64):
    ordered, free = (jg.fit("y ~ x", data, family) for family in ("ordinal", "multinomial"))
    texts = [data.text.tolist()]
    for call, message in (
        (free.centiles, "no order"),
        (free.zscores, "no order"),
        (lambda: free.confidence(of="mean"), "no order"),
        (lambda: free.thresholds, "Only an ordinal"),
        (ordered.distribution().mean, "no mean"),
        (lambda: ordered.predict(which="probabilities", link=True), "link scale"),
        (lambda: ordered.predict(which="prob"), "probabilities"),
        (lambda: ordered.loglikeobs(data.assign(y="top")), "Unknown level 'top'"),
        (lambda: jg.plots.centiles(ordered), "no centile curves"),
        (lambda: jg.plots.tail(ordered), "no tail"),
        (lambda: jg.fit("x ~ 1", data).predict(which="probabilities"), "families of categories"),
        (lambda: jg.fit_batch("y ~ x", data, "ordinal", responses=texts), "stated order"),
        (lambda: jg.fit_batch("y ~ x", data, free.family, responses=[data.code]), "none of the"),
        (lambda: jg.fit_arrays("ordinal", data.code.to_numpy(), {}), "cannot read the categories"),
    ):
        with pytest.raises(jg.InputError, match=message):
            call()


def test_the_command_line(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxgamlss._cli.options.use_cache", lambda no_cache: None)
    data.to_csv("data.csv", index=False)

    def run(*arguments):
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    formula = f"{ORDERED} ~ x"
    assert "mu_high" in run("fit", "data.csv", formula, "-f", "ocat,multinom", "-p", "mu_high ~ 1")
    assert "mid|high" in run("fit", "data.csv", formula, "-f", "ordinal", "--save", "model")
    found = pd.read_csv(io.StringIO(run("predict", "model", "data.csv", "-q", "0.5")))
    chances = jg.fit("y ~ x", data, "ordinal").predict(which="probabilities")
    assert_allclose(found[[f"P({label})" for label in LEVELS]], chances)
    assert found["q0.5"].tolist() == (chances.cumsum(axis=1) >= 0.5).idxmax(axis=1).tolist()
