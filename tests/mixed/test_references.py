"""Mixed models of public data, against the fits of lme4 and glmmTMB that references.R records."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxgamlss as jg
from tests.mixed.tables import table

CASES = json.loads(Path(__file__).with_name("references.json").read_text("utf-8"))


def negligible_sd(case):
    """A thousandth of the residual sd, or of a unit of the link where there is none."""
    is_normal = case["family"] == "normal"
    return 0.001 * (np.exp(case["coefficients"]["sigma"]["estimate"][0]) if is_normal else 1)


def check_coefficients(fit, case):
    for parameter, theirs in case["coefficients"].items():
        se = fit.bse[parameter].to_numpy()
        if "se" in theirs:  # lmer has none for sigma
            np.testing.assert_allclose(se, theirs["se"], rtol=0.05, err_msg=parameter)
        errors = (fit.params[parameter].to_numpy() - theirs["estimate"]) / theirs.get("se", se)
        np.testing.assert_allclose(errors, 0, atol=0.02, err_msg=parameter)


def check_sds(fit, case):
    theirs = {tuple(row["key"]): row["sd"] for row in case["sds"]}
    zero = negligible_sd(case)
    assert fit.variance_components["sd"].to_dict() == {
        key: pytest.approx(sd, rel=0.02) if sd > zero else pytest.approx(0, abs=zero)
        for key, sd in theirs.items()
    }


def check_correlations(fit, case):
    assert len(fit.correlations) == len(case["correlations"])
    for row in case["correlations"]:
        key, theirs = tuple(row["key"]), pytest.approx(row["estimate"], abs=0.02)
        listed = [value for at, value in fit.correlations["estimate"].items() if at[:2] == key]
        assert theirs in listed
        if row["terms"]:  # an AR(1) has no pair of terms
            pair = fit.cov_re[key].loc[row["terms"], row["terms"]].to_numpy()
            assert pair[0, 1] / np.sqrt(pair[0, 0] * pair[1, 1]) == theirs


def check_effects(fit, case):
    theirs = case["effects"]
    if theirs is None:
        return
    parameter, group, term = theirs["key"]
    ours = fit.random_effects[parameter, group]["estimate", term].rename(index=str)
    sd = next(row["sd"] for row in case["sds"] if row["key"] == theirs["key"])
    tolerance = 0.02 * max(sd, negligible_sd(case))
    np.testing.assert_allclose(ours.loc[theirs["levels"]], theirs["estimate"], atol=tolerance)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_mixed_model_gives_its_peers_fit(case):
    options = {"criterion": case["criterion"], **case["others"]}
    fit = jg.fit(case["formula"], table(case["data"]), case["family"], **options)
    assert fit.converged
    assert fit.marginal_llf == pytest.approx(case["marginal_llf"], abs=0.01)
    assert list(fit.boundary) == (["mu"] if case["singular"] else [])
    check_coefficients(fit, case)
    check_sds(fit, case)
    check_correlations(fit, case)
    check_effects(fit, case)
