"""`id=`, `pc=` and GCV, beyond what the public models show."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import jaxgamlss as jg
from jaxgamlss import smooths

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(size=(60, 2)), columns=["x", "z"]).assign(g=list("abc") * 20)
DATA["y"] = np.sin(6 * DATA.x) + DATA.z + 0.3 * RNG.normal(size=60)
DATA["count"] = RNG.poisson(np.exp(DATA.y))


def test_gcv_is_the_minimum_of_its_formula():
    term = smooths.s(DATA.x)
    design, penalty = np.c_[np.ones(60), term.matrix(DATA.x)], np.r_[0, term.diagonals[0]]

    def parts(log_sp):
        hat = design @ np.linalg.solve(
            design.T @ design + np.diag(np.exp(log_sp) * penalty), design.T
        )
        return hat @ DATA.y, ((DATA.y - hat @ DATA.y) ** 2).sum(), 60 - hat.trace()

    best = minimize_scalar(lambda x: parts(x)[1] / parts(x)[2] ** 2, bounds=(-12, 4)).x
    curve, squares, left = parts(best)
    found = jg.fit("y ~ s(x)", DATA, criterion="gcv").predict()
    np.testing.assert_allclose(found["mu"], curve, atol=1e-3)
    np.testing.assert_allclose(found["sigma"], np.sqrt(squares / left), rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"family": "nb"}, {"sigma": "~ z"}, {"links": {"sigma": "identity"}}]
)
def test_gcv_needs_a_deviance(options):
    with pytest.raises(jg.InputError, match="For others mgcv uses REML"):
        jg.fit("count ~ s(x)", DATA, criterion="gcv", **options)


def test_an_id_links_parameters_and_survives_saving(tmp_path):
    fit = jg.fit("y ~ s(x, id='a') + s(z, id=2)", DATA, sigma="~ s(z, id='a')")
    first, second, third = fit.smooths["smoothing"]
    assert first == third != second
    fit.save(tmp_path / "model")
    pd.testing.assert_frame_equal(jg.load(tmp_path / "model").smooths, fit.smooths)


@pytest.mark.parametrize(
    ("term", "point"),
    [
        ("s(x, pc=0.2)", [0.2, 9]),
        ("te(x, z, pc=list(z=1, x=0))", [0, 1]),
        ("ti(x, z, pc=c(0, 1))", [0, 0.5]),
    ],
)
def test_a_term_is_certainly_zero_at_its_point(term, point):
    parts = jg.fit(f"y ~ {term}", DATA).contributions(dict(zip("xz", point, strict=True)))
    np.testing.assert_allclose(parts.drop(columns="Intercept", level="term"), 0, atol=1e-7)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s(x, id=1) + te(x, z, id=1)", "share an id, but differ in kind"),
        ("s(x, id=1) + s(z, id=1, sp=2)", "only the first can be given sp"),
        ("s(x, by=g, id=1, edf=3)", "neither can have an edf"),
        ("s(x, id=c(1, 2))", "id must be one number or text"),
        ("te(x, z, pc=1)", "one value for each of x, z"),
        ("s(g, bs='re', pc=1)", "numbers alone"),
        ("s(x, bs='cr', xt='ps')", "takes no xt"),
    ],
)
def test_options_that_contradict_each_other_are_named(right, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit(f"y ~ {right}", DATA)
