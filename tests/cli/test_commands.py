"""The commands, held to the library's own answers."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgamlss as jg

FIT = ("fit", "data.csv", "y ~ x + g", "--family", "nb")


@pytest.fixture
def data(run):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": random.normal(size=200).round(2), "g": random.choice(["a", "b"], 200)}
    )
    table["y"] = random.negative_binomial(2, 2 / (2 + np.exp(1 + 0.5 * table["x"])))
    table.to_csv("data.csv", index=False)
    return table


@pytest.fixture
def model(data):
    fit = jg.fit("y ~ x + g", data, "nb")
    fit.save("model")
    return fit


def parsed(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_every_format_gives_the_fit_of_the_library(run, data, model):
    data.to_csv("data.txt", sep=";", decimal=",", encoding="utf-16", index=False)
    data.to_excel("data.xlsx", index=False)
    data.to_parquet("data.parquet")
    for name in ("data.csv", "data.txt", "data.xlsx", "data.parquet", "-"):
        result = run("fit", name, *FIT[2:], input=data.to_csv())
        assert (result.stdout.strip(), result.stderr) == (str(model.summary()).strip(), "")


def test_options_reach_the_fit(run, data):
    data.assign(w=2).to_csv("data.csv")
    run(*FIT, "--weights", "w", "-p", "alpha ~ x", "--save", "model")
    expected = jg.fit("y ~ x + g", data.assign(w=2), "nb", weights="w", alpha="~ x")
    pd.testing.assert_series_equal(jg.load("model").params, expected.params)


def test_several_families_are_compared_and_the_best_is_saved(run, data, model):
    result = run(*FIT[:4], "zinb,NBI", "--save", "best")
    ranking = [line.split() for line in result.stdout.splitlines()[-3:]]
    assert [line[0] for line in ranking] == ["family", "nb", "zinb"]
    assert ranking[1][ranking[0].index("aic")] == f"{model.aic:.2f}"
    assert jg.load("best").llf == model.llf


def test_plots_and_a_random_effect_of_codes(run, data):
    data["g"] = np.resize(["01", "02", "03", "04"], len(data))
    data.to_csv("data.csv")
    run("fit", "data.csv", "x ~ s(g, bs='re')", "--plots", "out", "--save", "out/model")
    for name in ("normal-diagnostics.png", "normal-smooths.png"):
        assert Path("out", name).read_bytes().startswith(b"\x89PNG")
    result = run("predict", "out/model", "-", input="g\n02\n09\n")
    assert "'09', in row 3" in result.stderr
    assert parsed(result)["mu"][1] == pytest.approx(jg.load("out/model").params["mu", "Intercept"])


def test_an_unconverged_fit_has_its_own_exit_status(run, data, monkeypatch):
    from jaxgamlss import _api

    def stopped_early(*arguments, estimate=_api.estimate, **options):
        found = estimate(*arguments, **options)
        return found._replace(status=np.array([jg.Status.ITERATION_LIMIT]))

    monkeypatch.setattr(_api, "estimate", stopped_early)
    result = run(*FIT, status=3)
    assert "Raise --max-iter" in result.stderr
    assert "Intercept" in result.stdout


def test_predictions_follow_the_model(run, data, model):
    found = parsed(run("predict", "model", "data.csv", "-q", "0.1,0.9", "-q", ".5"))
    assert list(found) == ["mu", "alpha", "mean", "q0.1", "q0.9", "q0.5"]
    np.testing.assert_allclose(found[["mu", "alpha"]], model.predict(data), rtol=1e-14)
    reference = stats.nbinom(1 / found["alpha"], 1 / (1 + found["alpha"] * found["mu"]))
    np.testing.assert_allclose(found["mean"], reference.mean())
    np.testing.assert_array_equal(found["q0.9"], reference.ppf(0.9))
    run("predict", "model", "data.csv", "-q", "0.1,0.9,0.5", "-o", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), found)


def test_an_incomplete_row_keeps_its_place(run, model):
    result = run("predict", "model", "-", "-q", "0.5", input="g,x\na,1\nb,NA\na,2\n")
    assert result.stdout.splitlines()[2] == ",,,"
    assert list(parsed(result)["mu"].isna()) == [False, True, False]
    assert "row 3" in result.stderr


@pytest.mark.parametrize(
    ("levels", "written"),
    [(("1", "b"), "1"), (("007", "08"), "007"), (("007", "08"), "7"), (("NA", "b"), "NA")],
)
def test_new_rows_are_read_as_the_fit_read_them(run, data, levels, written):
    fit = jg.fit(
        "y ~ x + g", data.assign(g=data["g"].map(dict(zip("ab", levels, strict=True)))), "nb"
    )
    fit.save("model")
    expected = fit.predict({"x": [1.5], "g": [levels[0]]})["mu"][0]
    Path("new.csv").write_text(f"x,g\n1.5,{written}\n")
    stored = int(written) if written.isdigit() else written
    pd.DataFrame({"x": [1.5], "g": [stored]}).to_parquet("new.parquet")
    for name in ("new.csv", "new.parquet"):
        assert parsed(run("predict", "model", name))["mu"].tolist() == pytest.approx([expected])


def test_copied_text_cannot_act_as_a_formula(run, model):
    ids = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "a;=1", "-5", "007", 'x,"y"']
    pd.DataFrame({"=id": ids, "x": 1, "g": "a"}).to_csv("new.csv", index=False)
    output = run("predict", "model", "new.csv", "--id", "=id").stdout
    first = [row[0] for row in csv.reader(io.StringIO(output))]
    assert first == ["'=id", "'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "'\t'=1", "a;'=1", *ids[-3:]]


def test_no_output_overwrites_an_input(run, model):
    Path("link").symlink_to("data.csv")
    os.link("data.csv", "twin")
    os.link("data.csv", "nb-diagnostics.png")
    before = [Path(name).read_bytes() for name in ("data.csv", "model")]
    for arguments in [
        *((*FIT, "--save", name) for name in ("./data.csv", "link", "twin")),
        (*FIT, "--plots", "."),
        *(("predict", "model", "data.csv", "-o", name) for name in ("link", "model")),
    ]:
        assert "would overwrite an input" in run(*arguments, status=2).stderr
    assert [Path(name).read_bytes() for name in ("data.csv", "model")] == before


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("fit", "absent.csv", "y ~ x"), 2, "does not exist"),
        (("fit", "data.csv", "y ~ xx"), 1, "Did you mean 'x'?"),
        (("fit", "data.csv", "y ~ x +"), 1, "Cannot read the formula"),
        (("fit", "data.csv", "x"), 1, "no response"),
        (("fit", "data.csv", "x ~ g", "-f", "nb"), 1, "row 2"),
        (("fit", "data.csv", "y ~ log(g)"), 1, "--number"),
        (("fit", "model", "y ~ x"), 1, "no xlsx"),
        ((*FIT, "-f", "zinbb"), 2, "Did you mean 'zinb'?"),
        ((*FIT, "-p", "omega ~ x"), 2, "Unknown parameter of nb"),
        ((*FIT, "-p", "x"), 2, "NAME ~ TERMS"),
        ((*FIT, "--fixed", "alpha=big"), 2, "not a valid float"),
        ((*FIT, "--link", "mu=lg"), 1, "Did you mean 'log'?"),
        ((*FIT, "--trials", "5"), 2, "binomial"),
        ((*FIT, "--save", "absent/model"), 2, "no folder"),
        ((*FIT, "--plots", "data.csv/plots"), 1, "Not a directory"),
        ((*FIT, "--encoding", "klingon"), 1, "Unknown --encoding"),
        ((*FIT, "--skip", "9-3"), 2, "not a row"),
        ((*FIT, "--text", "x", "--number", "x"), 2, "both"),
        ((*FIT, "--device", "abacus"), 1, "abacus"),
        (("predict", "data.csv", "data.csv"), 1, "data.csv"),
        (("predict", "model", "data.csv", "-q", "95"), 2, "probability"),
        (("predict", "model", "-"), 1, "Unknown level 'c' of 'g' in row 3"),
        (("study", "--scenarios", "z25-o5-huge"), 1, "outlier level"),
        (("study", "--families", "normal"), 1, "counts"),
        (("study", "--replicates", "0"), 2, "--replicates"),
        (("study", "--scheduler", ""), 2, "empty"),
    ],
)
def test_bad_input_gets_a_message(run, model, arguments, status, message):
    result = run(*arguments, status=status, input="x,g\n1,a\n2,c\n")
    assert message in result.stderr
    assert result.stdout == ""


def test_an_interruption_exits_as_shells_expect(run, data, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("jaxgamlss._api.fit", interrupt)
    assert "Interrupted" in run(*FIT, status=130).stderr


def test_study_prints_its_result_and_refuses_other_settings(run):
    arguments = ("study", "--replicates", "3", "--scenarios", "z50-o0", "--families", "nb,zinb")
    result = run(*arguments, "--no-figures", "-o", "out")
    assert "6 fits: 0 failed" in result.stdout
    assert len(pd.read_csv("out/fits.csv")) == 6
    assert "seed was 0 and is now 1" in run(*arguments, "-o", "out", "--seed", "1", status=1).stderr


def python(code, folder, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_COMPILATION")}
    environment |= {"PYTHONPATH": str(Path(jg.__file__).parents[1]), "HOME": str(folder)}
    command = [sys.executable, *code]
    return subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("arguments", [["--version"], ["fit", "--help"]])
def test_help_imports_nothing_slow(tmp_path, arguments):
    result = python(["-X", "importtime", "-m", "jaxgamlss", *arguments], tmp_path)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"jax", "numpy", "pandas"}
    assert "jaxgamlss" in result.stdout


def test_the_cache_is_private_and_can_be_turned_off(tmp_path, data):
    jg.fit("y ~ x + g", data, "normal").save("model")  # quick to compile, which both commands do
    command = ["-m", "jaxgamlss", "predict", "model", "data.csv"]
    cache = tmp_path / "cache"
    without = python(command, tmp_path, XDG_CACHE_HOME=str(cache), JAXGAMLSS_NO_CACHE="1")
    assert not cache.exists()
    assert python(command, tmp_path, XDG_CACHE_HOME=str(cache)).stdout == without.stdout
    assert any((cache / "jaxgamlss").iterdir())
    assert (cache / "jaxgamlss").stat().st_mode & 0o077 == 0
