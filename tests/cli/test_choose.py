"""`jaxgamlss choose`, held to the library's own answers."""

from pathlib import Path

import pandas as pd
import pytest

import jaxgamlss as jg
from tests.test_choosing import TABLE

CHOOSE = ("choose", "data.csv", "y ~ x")


@pytest.fixture(autouse=True)
def data(run):
    TABLE.to_csv("data.csv", index=False)


def test_the_ranking_is_printed_and_the_best_saved(run):
    options = "--second", "~ z", "--by", "bic", "--weights", "w", "--save", "model"
    result = run(*CHOOSE, "-f", "poisson,nb,truncated(nb, lower=0)", *options)
    names = ["poisson", "nb", "truncated(nb, lower=0)"]
    choice = jg.choose_family("y ~ x", TABLE, names, second="z", by="bic", weights="w")
    assert result.stdout.split()[:40] == str(choice).split()[:40]
    assert "truncated(nb, lower=0): The response 'y' is 0" in result.stdout
    assert "1/3" in result.stderr
    pd.testing.assert_series_equal(jg.load("model").params, choice.best.params)


def test_the_default_families_follow_the_response(run, monkeypatch):
    few = {name: jg.families.get(name) for name in ("poisson", "normal")}
    monkeypatch.setattr("jaxgamlss._choosing.candidates.FAMILIES", few)
    counts, rounded = run(*CHOOSE).stdout, run(*CHOOSE, "--continuous").stdout
    assert "pass --continuous" in counts
    assert [name in text for text in (counts, rounded) for name in few] == [1, 0, 0, 1]


def test_exit_statuses(run):
    run(*CHOOSE, "-f", "nb", "--max-iter", "1", "--save", "model", status=3)
    assert not Path("model").exists()
    assert "cannot be ranked" in run(*CHOOSE, "-f", "nb,normal", status=1).stderr
    assert "'poisson'" in run(*CHOOSE, "-f", "poison", status=2).stderr
    assert "'weights'" in run(*CHOOSE, "-p", "weights ~ x", status=2).stderr
    assert "overwrite" in run(*CHOOSE, "--save", "data.csv", status=2).stderr
