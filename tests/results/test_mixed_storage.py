"""Mixed models in files and pickles."""

import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from jaxgamlss._model import Model
from jaxgamlss._saving import archive
from tests.results.format_3.write import mixed_results, new_rows, visits

STORED = Path(__file__).parent / "format_3"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.jgm"


def reloaded(result, path):
    result.save(path)
    return jg.load(path)


def answers(result):
    """With their labels and every digit."""
    names = ["variance_components", "correlations", "params", "bse", "smooths"]
    tables = [getattr(result, name) for name in names]
    if isinstance(result, jg.BatchFit):
        tables += [result.marginal_llf, result.aic, result.boundary]
        return [*map(answers, result.values()), result.summary(), *(x.to_csv() for x in tables)]
    fit, new = result, new_rows()
    tables += [*fit.cov_re.values(), *fit.random_effects.values(), fit.terms, fit.cov_params()]
    tables += [fit.predict(new), fit.predict(new, exclude="random"), fit.confidence(new)]
    if fit.converged:
        tables += [fit.centiles(new, 90), fit.simulate(2, new, seed=0), jg.compare([fit])]
    return [fit.summary(), repr((fit.marginal_llf, fit.aic)), *(x.to_csv() for x in tables)]


@pytest.mark.parametrize("name", ["nested", "batch", "levels"])
def test_a_file_and_a_pickle_answer_as_the_original(name, path):
    result = mixed_results()[name]
    pickled, expected = pickle.loads(pickle.dumps(result)), answers(result)
    assert answers(reloaded(result, path)) == expected
    assert answers(pickled) == expected
    assert jg.load(path)._record.model.spec == result._record.model.spec


def test_one_fit_of_a_batch_keeps_to_its_own_levels(path):
    for key in ("south", "west"):
        fit = mixed_results()["batch"][key]
        assert reloaded(fit, path).confidence(new_rows()).equals(fit.confidence(new_rows()))


def test_a_series_of_labels_needs_neither_groups_nor_coefficients(path):
    order = [f"w{year}" for year in (2006, 2005, 2003, 2002, 2001, 2000)]
    table = visits().assign(wave=lambda x: pd.Categorical("w" + x.year.astype(str), order, True))
    fit = jg.fit("count ~ 0 + ar1(wave)", table, "poisson")
    assert reloaded(fit, path).confidence(table).equals(fit.confidence(table))


def with_levels(levels):
    """The stored `s(g, bs="re")` with other levels, which is far quicker than fitting them."""
    record, count = jg.load(STORED / "levels.jgm")._record, len(levels)
    design, effects, own = record.model.design, record.estimates.effects, np.arange(count)
    mu = design.predictors["mu"]
    term = replace(mu.random[0], levels=(tuple(levels),), cells=own[:, None])
    design = replace(design, predictors={"mu": replace(mu, random=(term,))})
    numbers = {"modes": np.ones(count), "follows": np.zeros((2, count)), "entries": np.ones(count)}
    effects = replace(effects, levels=(own,), pairs=np.array([own, own]), **numbers)
    model = Model.joining(record.model.spec, design, {})
    return jg.Fit(model, record.estimates._replace(effects=effects), None)


@pytest.mark.parametrize(("label", "most"), [(int, 200_000), ("person {}".format, 20_000)])
def test_the_file_grows_with_the_levels_and_no_faster(label, most, path):
    for count in (1000, most):
        loaded = reloaded(with_levels([*map(label, range(count))]), path)
        assert len(loaded._record.estimates.effects.modes) == count
        assert path.stat().st_size < 10_000 + 85 * count


def put(at, value):
    def change(values):
        values.flat[at] = value
        return values

    return change


@pytest.mark.parametrize(
    ("stored", "name", "change"),
    [
        *(
            ("nested", f"effects/{name}", change)
            for name in ["modes", "follows", "entries", "loadings", "units", "information", "drift"]
            for change in (put(0, np.nan), lambda x: x[1:])
        ),
        ("nested", "estimates/marginal", put(0, np.nan)),
        ("nested", "effects/units", put(0, 0)),
        ("nested", "effects/entries", put(0, -1)),
        ("nested", "effects/pairs", put(0, -1)),
        ("nested", "effects/pairs", put(-1, 10**6)),
        ("nested", "effects/pairs", lambda x: x + 0.5),
        ("nested", "effects/levels", put(0, 1)),  # repeated
        ("nested", "effects/levels", put(0, -1)),
        ("nested", "effects/levels", put(5, 6)),  # beyond the clinics
        ("nested", "effects/levels", put(30, 0)),  # before the first time
        ("nested", "effects/levels", put(-1, 24 * 2**32 + 2**30)),  # beyond the series
        ("nested", "effects/fitted", put(0, False)),
        ("nested", "design/random.0.0.transform", put(0, np.inf)),
        ("nested", "design/random.0.0.transform", put(0, 0)),
        ("nested", "design/random.0.0.transform", lambda x: x[:1, :1]),
        ("nested", "design/random.0.0.cells", lambda x: x[::-1]),
        ("nested", "design/random.0.1.cells", put(-1, 4)),
        ("nested", "design/random.0.1.cells", put(1, 1)),  # repeated
        ("batch", "effects/fitted", lambda x: x[::-1]),
        ("batch", "effects/level_cuts", put(1, 0)),
        ("batch", "effects/level_cuts", put(-1, 2**62)),
        ("batch", "effects/entry_cuts", put(1, 2**62)),
        ("batch", "effects/entry_cuts", put(0, 1)),
    ],
)
def test_a_damaged_array_is_refused(stored, name, change, path):
    state, arrays = archive.read(STORED / f"{stored}.jgm")
    archive.write(path, state, arrays | {name: change(arrays[name].copy())})
    with pytest.raises(jg.InputError, match="damaged"):
        jg.load(path)


@pytest.mark.parametrize(
    ("term", "changes"),
    [
        (0, {"levels": [[*"aacdef"]]}),
        (0, {"levels": [[*"abcde"]]}),
        (0, {"levels": [[*"abcde", float("nan")]]}),
        (0, {"levels": [[*"abcde", 1]]}),
        (0, {"levels": [[*"abcdez"]]}),  # unlike those of clinic:person
        (0, {"is_smooth": True}),
        (0, {"time": "year"}),
        (0, {"label": "ar1(year | id)"}),
        (0, {"factors": ["open('f', 'w')"]}),
        (2, {"time": "other(year)"}),
        (2, {"time": None, "origin": 0}),
        (2, {"origin": 10**30}),
        (2, {"times": ["a", "b"], "origin": 0}),
    ],
)
def test_a_damaged_term_is_refused(term, changes, path):
    state, arrays = archive.read(STORED / "nested.jgm")
    state["design"]["predictors"][0]["random"][term] |= changes
    archive.write(path, state, arrays)
    with pytest.raises(jg.InputError, match=r"damaged|not allowed"):
        jg.load(path)


def test_effects_need_their_terms_and_their_criterion(path):
    state, arrays = archive.read(STORED / "levels.jgm")
    archive.write(path, state | {"criterion": "aic"}, arrays)
    with pytest.raises(jg.InputError, match="damaged"):
        jg.load(path)
    state["design"]["predictors"][0]["random"] = []
    archive.write(path, state, arrays)
    with pytest.raises(jg.InputError, match="damaged"):
        jg.load(path)


def test_a_small_file_cannot_ask_for_a_vast_covariance(path):
    state, arrays = archive.read(STORED / "nested.jgm")
    term = state["design"]["predictors"][0]["random"][0]
    term["parametric"][0]["variables"][0] |= {"kind": "basis", "size": 199}
    archive.write(path, state, arrays | {"design/random.0.0.transform": np.eye(200)})
    tracemalloc.start()
    try:
        with pytest.raises(jg.InputError, match="more random terms than can be fitted"):
            jg.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * path.stat().st_size
    finally:
        tracemalloc.stop()
