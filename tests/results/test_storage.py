"""Saving and loading, and files that are not what they should be."""

import contextlib
import datetime
import io
import json
import pickle
import subprocess
import sys
import zipfile
from collections import namedtuple
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import jaxgamlss as jg
from jaxgamlss._files import atomic_write
from jaxgamlss._saving import archive, migrations
from jaxgamlss._saving.format_1 import from_format_1
from jaxgamlss._saving.format_2 import from_format_2
from tests.results.format_3.write import recorded
from tests.results.format_4 import write as format_4
from tests.results.format_5 import write as format_5
from tests.results.format_6 import write as format_6
from tests.results.tables import additive, articles, chemists, curves, line, lines, sleep

SAVED = Path(__file__).parent / "format_1"
SECOND = Path(__file__).parent / "format_2"
THIRD = Path(__file__).parent / "format_3"
FOURTH = Path(__file__).parent / "format_4"
FIFTH = Path(__file__).parent / "format_5"
PRESENT = Path(__file__).parent / "format_6"
MANIFEST = "jaxgamlss.json"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.jgm"


def reloaded(result, path, **options):
    result.save(path)
    return jg.load(path, **options)


def members(path):
    with zipfile.ZipFile(path) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def rewritten(path, content, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as zipped:
        for name, data in content.items():
            zipped.writestr(name, data)
    return path


def test_a_new_process_predicts_identically(tmp_path):
    additive().save(tmp_path / "fit")
    curves().to_pickle(tmp_path / "new")
    code = "import jaxgamlss as jg, pandas as pd\n"
    code += "jg.load('fit').confidence(pd.read_pickle('new')).to_pickle('found')"
    code = f"import sys; sys.path.insert(0, {str(Path(jg.__file__).parents[1])!r})\n{code}"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    expected = additive().confidence(curves())
    assert_frame_equal(pd.read_pickle(tmp_path / "found"), expected, check_exact=True)


def test_a_loaded_fit_reports_the_same_and_saves_the_same(path):
    table = chemists()
    for fit in (additive(), articles("zinb").get_robustcov_results(groups=table.lab)):
        loaded, content = reloaded(fit, path), path.read_bytes()
        assert loaded.summary() == fit.summary()
        loaded.save(path)
        assert path.read_bytes() == content


def test_the_file_holds_no_rows(path):
    table = lines(5000)
    table.loc[0, "x"] = np.nan
    loaded = reloaded(jg.fit("y ~ x", table), path)
    assert path.stat().st_size < 8000
    assert "1 row dropped" in loaded.summary()
    for call in (loaded.predict, loaded.residuals, loaded.bootstrap, loaded.profile):
        with pytest.raises(jg.InputError, match="holds no rows"):
            call()


@pytest.mark.parametrize(
    "keys",
    [
        pd.Index([3, 2**60]),
        pd.Index(["a", "é"]),
        pd.Index([1, "1"]),
        pd.Index([False, True]),
        pd.Index([datetime.date(2020, 1, day) for day in (1, 2)]),
        pd.to_datetime(["2020-01-01", "2021-06-01"]),
        pd.to_datetime(["2020-01-01", "2021-06-01"]).tz_localize("Europe/Paris"),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.interval_range(0, 2),
        pd.CategoricalIndex(["b", "a"]),
        pd.MultiIndex.from_tuples([("a", 0.5), ("a", 1.5)], names=["site", "dose"]),
    ],
)
def test_a_batch_keeps_its_keys(keys, path):
    responses = pd.DataFrame([lines().y, -lines().y]).set_axis(keys)
    batch = jg.fit_batch("y ~ x", lines(), responses=responses)
    loaded = reloaded(batch, path)
    assert loaded.aic.to_dict() == batch.aic.to_dict()
    assert loaded.keys().names == keys.names
    assert loaded[keys[1]].predict(lines()).equals(batch[keys[1]].predict(lines()))


def test_own_families_and_functions_are_passed_to_load(path):
    def logpdf(y, rate):
        return jnp.log(rate) - rate * y

    family = jg.families.define("exponential", {"rate": "log"}, "positive", logpdf)
    own = {"family": family, "context": {"bend": np.tanh}}
    fit = jg.fit("exp(y) ~ bend(x)", lines(), **own)
    assert reloaded(fit, path, **own).predict(lines()).equals(fit.predict(lines()))
    for given_, absent in (("family", "bend"), ("context", "exponential")):
        with pytest.raises(jg.InputError, match=absent):
            jg.load(path, **{given_: own[given_]})


def test_fixed_values_and_links_are_kept(path):
    fit = jg.fit("exp(y) ~ x", lines(), links={"mu": "log"}, fixed={"sigma": 2.0})
    assert reloaded(fit, path).predict(lines()).equals(fit.predict(lines()))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "file"
    target.write_bytes(b"old")
    target.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), target.read_bytes()) == ([target], b"old")
    (link := tmp_path / "link").symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)
    with pytest.raises(FileNotFoundError, match=r"absent.file'"):
        line().save(tmp_path / "absent" / "file")


def test_foreign_files_are_refused(path):
    arrays = io.BytesIO()
    np.savez(arrays, x=np.ones(3))
    for content in (b"", b"y,x\n1,2\n", pickle.dumps(line()), arrays.getvalue()):
        path.write_bytes(content)
        with pytest.raises(jg.InputError, match="not a model saved by jaxgamlss"):
            jg.load(path)


def test_newer_and_truncated_files_are_told_apart(path):
    line().save(path)
    whole, content = path.read_bytes(), members(path)
    for length in range(64, len(whole), 97):
        path.write_bytes(whole[:length])
        with pytest.raises(jg.InputError, match="truncated"):
            jg.load(path)
    newer = migrations.FORMAT + 1
    with pytest.raises(jg.InputError, match=rf"newer format {newer}.*Upgrade"):
        jg.load(rewritten(path, content | {MANIFEST: json.dumps({"format": newer})}))


def test_nothing_is_decompressed_unpickled_or_allocated_on_trust(path):
    line().save(path)
    content, huge, objects = members(path), io.BytesIO(), io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(huge, header)
    np.save(objects, np.array([print], object))
    for array in (huge, objects):
        with pytest.raises(jg.InputError, match="damaged"):
            jg.load(rewritten(path, content | {"0.npy": array.getvalue()}))
    with pytest.raises(jg.InputError, match="compressed"):
        jg.load(rewritten(path, content | {"0.npy": bytes(10**7)}, zipfile.ZIP_DEFLATED))


def test_code_in_a_formula_is_not_run(path, tmp_path):
    jg.fit("y ~ sin(x)", lines()).save(path)
    content, witness = members(path), tmp_path / "witness"
    code = json.dumps(f"open({str(witness)!r}, 'w')")[1:-1].encode()
    content[MANIFEST] = content[MANIFEST].replace(b"sin(x)", code)
    with pytest.raises(jg.InputError):
        jg.load(rewritten(path, content)).predict(lines())
    assert not witness.exists()


def use(result):
    fit = next(result.values()) if isinstance(result, jg.BatchFit) else result
    return result.summary(), fit.summary(), fit.confidence(pd.read_csv(SAVED / "new.csv")).to_csv()


@settings(max_examples=150)
@given(st.sampled_from(["fit", "batch"]), st.randoms(use_true_random=True))
def test_a_changed_byte_is_noticed_or_harmless(path, name, random):
    content = bytearray((SAVED / f"{name}.jgm").read_bytes())
    content[random.randrange(len(content))] ^= random.randrange(1, 256)
    path.write_bytes(content)
    with contextlib.suppress(jg.InputError):
        assert use(jg.load(path)) == use(jg.load(SAVED / f"{name}.jgm"))


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


ODD = [None, True, -1, 0, 10**30, 0.5, float("nan"), "", "x", "mu", [], [[]], ["x"], {}, {"x": 1}]


@settings(max_examples=400)
@given(
    st.sampled_from([SAVED / "fit.jgm", SAVED / "batch.jgm", SECOND / "random.jgm"]),
    st.randoms(use_true_random=True),
)
def test_an_edited_file_gives_a_result_or_an_input_error(path, stored, random):
    with contextlib.suppress(jg.InputError):
        assert use(jg.load(edited(stored, path, random)))


def edited(stored, path, random):
    content = members(stored)
    manifest = json.loads(content[MANIFEST])
    # A long list of levels must not draw all the edits.
    node, key = random.choice([x for x in places(manifest) if type(x[1]) is str or x[1] < 30])
    if random.random() < 0.15:
        del node[key]
    elif random.random() < 0.15:
        first, second = random.sample(list(content)[1:], 2)
        content[first] = content[second]
    else:
        node[key] = random.choice(ODD)
    return rewritten(path, content | {MANIFEST: json.dumps(manifest)})


def use_mixed(result):
    fit = next(result.values()) if isinstance(result, jg.BatchFit) else result
    new = pd.read_csv(THIRD / "new.csv")
    return (
        result.summary(),
        result.bse,
        fit.random_effects,
        fit.confidence(new),
        fit.simulate(1, new),
    )


MIXED = st.sampled_from([THIRD / f"{name}.jgm" for name in ("nested", "batch", "levels")])


@settings(max_examples=25)
@given(MIXED, st.randoms(use_true_random=True))
def test_an_edited_mixed_model_gives_a_result_or_an_input_error(path, stored, random):
    with contextlib.suppress(jg.InputError):
        assert use_mixed(jg.load(edited(stored, path, random)))


@settings(max_examples=25)
@given(MIXED, st.randoms(use_true_random=True))
def test_edited_positions_give_a_result_or_an_input_error(path, stored, random):
    state, arrays = archive.read(stored)
    name = random.choice([name for name, x in arrays.items() if x.dtype.kind in "ib" and x.size])
    values = arrays[name].copy()
    at = random.randrange(values.size)
    values.flat[at] = random.choice([-1, 0, int(values.flat[at]) + 1, 2**30, -(2**31)])
    archive.write(path, state, arrays | {name: values})
    # Another valid position is another number, which may make a variance negative.
    with contextlib.suppress(jg.InputError), np.errstate(invalid="ignore"):
        assert use_mixed(jg.load(path))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_estimates_that_are_not_finite_are_refused(path, value):
    content = members(SECOND / "smooth.jgm")
    names = json.loads(content[MANIFEST])["arrays"]
    for name in ("coef", "cov", "information", "llf", "edf", "nobs", "smoothing", "drift"):
        member, planted = f"{names.index(f'estimates/{name}')}.npy", io.BytesIO()
        np.save(planted, np.full_like(np.load(io.BytesIO(content[member])), value))
        with pytest.raises(jg.InputError, match=f"{name} is not finite"):
            jg.load(rewritten(path, content | {member: planted.getvalue()}))


def test_files_of_format_1_predict_as_when_they_were_saved():
    """They come from format_1/write.py, and must never be written again."""
    new, expected = (pd.read_csv(SAVED / f"{name}.csv") for name in ("new", "expected"))
    batch = jg.load(SAVED / "batch.jgm")
    for name, fit in {"fit": jg.load(SAVED / "fit.jgm"), **batch}.items():
        own = expected[expected.model == name].dropna(axis=1).drop(columns="model")
        found = fit.predict(new).assign(se=fit.confidence(new).se, aic=fit.aic)
        np.testing.assert_allclose(found[own.columns], own, rtol=1e-10)
    assert list(batch) == ["north", "south"]


@pytest.mark.parametrize(
    "name", ["by", "surface", "ti", "censored", "trials", "composed", "robust", "pb", "held"]
)
def test_each_kind_of_model_in_format_1_predicts_as_when_it_was_saved(name):
    """They come from format_1/write_models.py, and must never be written again."""
    new, expected = (pd.read_csv(SAVED / "models" / f"{own}.csv") for own in ("new", "expected"))
    own = expected[expected.model == name].dropna(axis=1).drop(columns="model")
    fit = jg.load(SAVED / "models" / f"{name}.jgm")
    found = fit.predict(new).assign(
        se=fit.confidence(new).se, loglike=fit.loglikeobs(new), aic=fit.aic
    )
    assert set(found.columns) == set(own.columns)
    np.testing.assert_allclose(found[own.columns], own, rtol=1e-10)


def contents(path):
    """The state, and each array's name and bytes, which hold its dtype and shape too."""
    content = members(path)
    manifest = json.loads(content.pop(MANIFEST))
    arrays = dict(zip(manifest["arrays"], content.values(), strict=True))
    return json.dumps(manifest["state"]), list(arrays.items())


@pytest.mark.parametrize("stored", sorted(SAVED.rglob("*.jgm")), ids=lambda stored: stored.stem)
def test_a_file_of_format_1_keeps_its_numbers_in_the_present_format(stored, path):
    old = jg.load(stored)
    new = reloaded(old, path)
    assert new.summary() == old.summary() and np.array_equal(new.aic, old.aic)
    assert set(contents(stored)[1]) < set(contents(path)[1])


def test_format_1_has_no_unconditional_bands_even_if_saved_again(path):
    old, new = jg.load(SAVED / "fit.jgm"), pd.read_csv(SAVED / "new.csv")
    for fit in (old, reloaded(old, path)):
        with pytest.raises(jg.InputError, match="saved in format 1"):
            fit.confidence(new, unconditional=True)


def test_a_corrected_aic_is_not_set_beside_format_1s_in_silence():
    old, x = jg.load(SAVED / "fit.jgm"), np.linspace(0, 1, 50)
    new = jg.fit("y ~ s(x)", {"x": x, "y": np.random.default_rng(0).normal(x)})
    with pytest.warns(jg.ModelWarning) as caught:
        jg.compare({"old": old, "new": new})
    assert any("'old' was saved in format 1" in str(own.message) for own in caught)


def test_format_1_keeps_the_p_values_of_its_smooths():
    """Their reference was the chi-square, whatever the family."""
    found = jg.load(SAVED / "models" / "ti.jgm").smooths.pvalue
    np.testing.assert_allclose(
        found, [3.045425767774264e-65, 1.5086543376927365e-188, 3.709564830476919e-28], rtol=1e-6
    )


@pytest.mark.filterwarnings("ignore:mu cannot be estimated")
@pytest.mark.parametrize("name", ["smooth", "random", "batch", "aliased"])
def test_files_of_format_2_predict_as_when_they_were_saved(name):
    """They come from format_2/write.py, and must never be written again."""
    new, expected = (pd.read_csv(SECOND / f"{own}.csv") for own in ("new", "expected"))
    loaded = jg.load(SECOND / f"{name}.jgm")
    for key, fit in (loaded if name == "batch" else {name: loaded}).items():
        found = fit.confidence(new).assign(
            unconditional=fit.confidence(new, unconditional=True).se,
            loglike=fit.loglikeobs(new),
            aic=fit.aic,
            bic=fit.bic,
        )
        own = expected[expected.model == key].drop(columns="model")
        np.testing.assert_allclose(found, own[found.columns], rtol=1e-9)


@pytest.mark.parametrize("stored", sorted(SECOND.glob("*.jgm")), ids=lambda stored: stored.stem)
def test_a_file_of_format_2_keeps_its_numbers_in_the_present_format(stored, path):
    old = jg.load(stored)
    assert reloaded(old, path).summary() == old.summary()
    assert set(contents(stored)[1]) < set(contents(path)[1])
    assert np.isnan(old.marginal_llf).all()  # each has a smooth


def test_an_earlier_model_without_penalties_has_its_marginal_likelihood():
    old = jg.load(SAVED / "models" / "trials.jgm")
    assert old.marginal_llf == old.llf
    assert np.isnan(jg.load(SAVED / "fit.jgm").marginal_llf)


@pytest.mark.parametrize("name", ["nested", "batch", "levels"])
def test_files_of_format_3_predict_as_when_they_were_saved(name):
    """They come from format_3/write.py, and must never be written again."""
    new, loaded = pd.read_csv(THIRD / "new.csv"), jg.load(THIRD / f"{name}.jgm")
    expected = json.loads((THIRD / "expected.json").read_text())
    for key, fit in (loaded if name == "batch" else {name: loaded}).items():
        assert fit.converged == (key in expected)
        for what, found in recorded(fit, new).items() if fit.converged else ():
            found = np.ravel(found).astype(float)
            np.testing.assert_allclose(found, expected[key][what], 1e-7, 1e-12, err_msg=what)


def test_a_file_of_format_3_keeps_its_numbers_in_the_present_format(path):
    old, new = jg.load(THIRD / "nested.jgm"), pd.read_csv(THIRD / "new.csv")
    assert_frame_equal(reloaded(old, path).confidence(new), old.confidence(new))


@pytest.mark.parametrize(
    ("folder", "writer", "name"),
    [(FOURTH, format_4, name) for name in format_4.MODELS]
    + [(FIFTH, format_5, name) for name in format_5.MODELS]
    + [(PRESENT, format_6, name) for name in format_6.MODELS],
)
def test_files_of_formats_4_to_6_predict_as_when_they_were_saved(folder, writer, name):
    """They come from the folder's write.py, and must never be written again."""
    expected = json.loads((folder / "expected.json").read_text())[name]
    for what, found in writer.recorded(jg.load(folder / f"{name}.jgm"), name).items():
        found = np.ravel(found).astype(float)
        np.testing.assert_allclose(found, expected[what], 1e-7, 1e-12, err_msg=what)


@settings(max_examples=60)
@given(st.sampled_from([*format_4.MODELS]), st.randoms(use_true_random=True))
def test_an_edited_smooth_gives_a_result_or_an_input_error(path, name, random):
    with contextlib.suppress(jg.InputError):
        fit = jg.load(edited(FOURTH / f"{name}.jgm", path, random))
        assert fit.summary() and len(fit.confidence(format_4.new_rows())) == 3


def test_all_that_selection_reports_is_saved(path):
    record, loaded = sleep()._record, reloaded(sleep(), path)._record
    assert loaded.model.spec.dispersion == record.model.spec.dispersion == (1,)
    np.testing.assert_equal(loaded.estimates._asdict(), record.estimates._asdict())
    floored = jg.Fit(record.model, record.estimates._replace(floored=np.True_), None)
    assert reloaded(floored, path)._record.estimates.floored


@pytest.mark.parametrize("stored", sorted(PRESENT.glob("*.jgm")), ids=lambda stored: stored.stem)
def test_a_stored_file_is_saved_again_as_it_was(stored, path):
    jg.load(stored).save(path)
    assert contents(path) == contents(stored)


def test_the_engines_own_tuple_does_not_shape_the_file(path):
    record = jg.load(PRESENT / "dates.jgm")._record
    fields = {"added": np.ones(3), **record.estimates._asdict()}
    fields["iterations"] = np.int64(fields["iterations"])
    changed = namedtuple("Changed", sorted(fields))(**fields)
    jg.Fit(record.model, changed, None).save(path)
    assert contents(path) == contents(PRESENT / "dates.jgm")


def test_statuses_keep_the_numbers_that_files_hold():
    names = "CONVERGED ITERATION_LIMIT STALLED NO_FINITE_START SMOOTHNESS_UNSETTLED INVALID_DATA "
    names += "NO_ROWS TOO_FEW_ROWS DEGENERATE_RESPONSE INCOMPATIBLE_PENALTIES"
    assert [jg.Status[name] for name in names.split()] == list(range(10))


def test_every_earlier_format_has_a_migration():
    assert sorted(migrations.MIGRATIONS) == list(range(1, migrations.FORMAT))


def test_a_file_passes_through_the_migrations_from_its_own_format_on(path, monkeypatch):
    def add_one(state, arrays):
        state, arrays = from_format_1(state, arrays)
        return state | {"missing": state["missing"] + 1}, arrays

    def double(state, arrays):
        state, arrays = from_format_2(state, arrays)
        doubled = {"estimates/llf": np.asarray(2 * arrays["estimates/llf"])}
        return state | {"missing": 2 * state["missing"]}, arrays | doubled

    original, present = jg.load(SAVED / "fit.jgm"), migrations.FORMAT
    monkeypatch.setattr(migrations, "MIGRATIONS", migrations.MIGRATIONS | {1: add_one, 2: double})
    monkeypatch.setattr(migrations, "FORMAT", 2)
    original.save(path)
    monkeypatch.setattr(migrations, "FORMAT", present)
    for file, missing in ((SAVED / "fit.jgm", 2), (path, 0)):
        loaded = jg.load(file)
        assert (loaded._record.missing, loaded.llf) == (missing, 2 * original.llf)
    assert reloaded(original, path).llf == original.llf

    state, arrays = archive.read(SAVED / "fit.jgm")
    monkeypatch.setattr(migrations, "FORMAT", 1)
    archive.write(path, state | {"missing": None}, arrays)
    monkeypatch.setattr(migrations, "FORMAT", present)
    with pytest.raises(jg.InputError, match="damaged"):
        jg.load(path)
