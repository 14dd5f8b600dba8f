"""Random terms on the command line."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from tests.results.format_3.write import visits


@pytest.fixture
def data(run):
    table = visits().assign(code=lambda x: x.id.str[1:], wave=lambda x: "w" + x.year.astype(str))
    table.to_csv("data.csv", index=False)
    return table


def parsed(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_fit_save_and_predict_for_known_and_new_codes(run, data):
    formula, new = "y ~ x + (1 | code)", pd.DataFrame({"x": 0, "code": ["007", "007", "099"]})
    fit = jg.fit(formula, data, criterion="ml")
    printed = run("fit", "data.csv", formula, "--criterion", "ml", "--save", "model").stdout
    assert printed.strip() == str(fit.summary()).strip()
    result = run("predict", "model", "-", "-q", "0.9", input="x,code\n0,007\n0,7\n0,099\n0,\n")
    np.testing.assert_allclose(parsed(result)["mu"][:3], fit.predict(new).mu)
    np.testing.assert_allclose(parsed(result)["q0.9"][:3], fit.centiles(new, 90)[90])
    assert "'code' has groups that are new to the model, like '099', in row 4." in result.stderr


def test_a_new_combination_of_known_levels_is_reported(run, data):
    fit = jg.fit("y ~ (1 | clinic:person)", data[data.id != "p001"])
    fit.save("model")
    result = run("predict", "model", "-", input="clinic,person\na,00\na,1\n")
    assert "like 'a':1, in row 3." in result.stderr
    assert parsed(result)["mu"][0] == pytest.approx(fit.predict(data).mu[0])


def test_long_whole_numbers_name_the_groups_that_they_named_in_the_fit(run, data):
    data["g"] = 2**60 + data.code.astype(int)
    fit = jg.fit("y ~ (1 | g)", data)
    fit.save("model")
    result = run("predict", "model", "-", input=data[["x", "g"]].to_csv(index=False) + "0,\n")
    np.testing.assert_allclose(parsed(result)["mu"][:-1], fit.predict(data).mu)


@pytest.mark.parametrize(
    "formula", ["y ~ (1 | g)", "y ~ (x || x:g)", "y ~ random(g)", "y ~ . - g + ar1(x | g)"]
)
@pytest.mark.parametrize("label", ["{:03}".format, "{}B".format, int])
def test_a_group_keeps_its_labels(read, formula, label):
    labels = [*map(label, range(20))]
    table = pd.DataFrame({"y": 1, "x": 2, "g": labels, "unused": 3})
    assert list(read(table.to_csv(index=False), formula)["g"]) == labels


@pytest.mark.parametrize("formula", ["y ~ t + (1 | t)", "y ~ (t | g)", "y ~ ar1(t | g)"])
def test_codes_that_may_be_meant_as_numbers_are_asked_about(read, formula):
    with pytest.raises(jg.InputError, match="--number t"):
        read("y,t,g\n1,01,a\n2,02,b\n", formula)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["y ~ (1 | id)", "--criterion", "aic"], "Use --criterion reml or ml, not aic"),
        (["y ~ s(id)"], "write (1 | id) or by=id"),
        (["y ~ ar1(wave | id)"], "ordered(wave, c("),
    ],
)
def test_advice_is_in_the_terms_of_the_command_line(run, data, arguments, advice):
    assert advice in run("fit", "data.csv", *arguments, status=1).stderr
