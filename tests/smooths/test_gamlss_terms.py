"""gamlss's cyclic, vanishing and varying P-splines, against penalized least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

import jaxgamlss as jg

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.uniform(size=200), "z": RNG.normal(3, 1, 200)})
DATA["g"], DATA["noise"] = RNG.choice(list("abc"), 200), 0.3 * RNG.normal(size=200)
DATA["y"] = np.sin(4 * np.pi * DATA.x) * (DATA.z - 2) / 2 + (DATA.g == "b") + DATA.noise


def fitted(right, **options):
    return jg.fit(f"y ~ {right}", DATA, fixed={"sigma": 1.0}, **options).predict()["mu"]


def least_squares(design, root):
    stacked = np.vstack([design, root])
    return design @ np.linalg.lstsq(stacked, np.r_[DATA.y, np.zeros(len(root))])[0]


@pytest.mark.parametrize(("sin", "middle"), [("TRUE", 2 * np.cos(np.pi / 10)), ("FALSE", 2)])
def test_pbc_wraps_its_splines_and_its_differences(sin, middle):
    splines = (
        BSpline.design_matrix(DATA.x, np.arange(-3, 24) / 20, 3) @ np.eye(20)[np.arange(23) % 20]
    )
    root = sum(w * np.roll(np.eye(20), at, 1) for at, w in enumerate([1, -middle, 1]))
    expected = least_squares(np.c_[splines, np.ones(200)], np.pad(3 * root, [(0, 0), (0, 1)]))
    found = fitted(f"pbc(x, lambda=9, period=1, control=pbc.control(sin={sin}))")
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_pvc_multiplies_a_whole_curve_by_the_centred_variable(tmp_path):
    knots = DATA.x.min() + np.ptp(DATA.x) * (np.arange(-3, 24) / 20 * 1.02 - 0.01)
    splines = BSpline.design_matrix(DATA.x, knots, 3).toarray()
    splines *= (DATA.z - DATA.z.mean()).to_numpy()[:, None]
    root = np.pad(2 * np.diff(np.eye(23), 2, axis=0), [(0, 0), (0, 1)])
    expected = least_squares(np.c_[splines, np.ones(200)], root)
    np.testing.assert_allclose(fitted("pvc(x, by=z, lambda=4)"), expected, atol=1e-6)
    jg.fit("y ~ pvc(x, by=z, lambda=4)", DATA, fixed={"sigma": 1.0}).save(tmp_path / "model")
    np.testing.assert_allclose(jg.load(tmp_path / "model").predict(DATA[:3]).mu, expected[:3], 1e-5)


# gamlss 5.5-0 on these data: the edf of mu, and mu in the first three rows.
# With pvc, its edf leaves one of the three unpenalized coefficients out.
GAMLSS = {
    "pb(x)": (7.98, 0.736, 0.3138, 0.5826),
    "pvc(x, by=z)": (7.91 + 1, 0.2121, 0.4395, 0.7256),
}


@pytest.mark.parametrize("right", GAMLSS)
def test_selected_smoothness_gives_the_fit_of_gamlss(right):
    fit, (edf, *mu) = jg.fit(f"y ~ {right}", DATA), GAMLSS[right]
    assert fit.edf - 1 == pytest.approx(edf, abs=0.3)
    np.testing.assert_allclose(fit.predict().mu[:3], mu, atol=0.01 * np.ptp(fit.predict().mu))


@pytest.mark.parametrize("right", ["pvc(x, by=g)", "g + pvc(x, by=g)", "pvc(x, by=ordered(g))"])
def test_pvc_gives_each_level_a_level_and_a_curve(right):
    np.testing.assert_allclose(fitted(right), fitted("g + pb(x, by=g)"), atol=1e-4)


def test_pbz_can_vanish_where_pb_keeps_a_line():
    edf = {term: jg.fit(f"noise ~ {term}(z)", DATA).smooths["edf"].item() for term in ("pb", "pbz")}
    assert edf["pbz"] < 0.9 and edf["pb"] > 0.99
    np.testing.assert_allclose(fitted("pbz(x, df=2)"), fitted("pb(x, df=2)"))


def test_cs_is_told_its_equivalent():
    with pytest.raises(jg.InputError, match=r"s\(x, bs='cr', edf=4\)"):
        fitted("cs(x)")


@pytest.mark.parametrize("name", ["t2", "pbc", "pbm", "pbz", "pvc"])
def test_a_function_of_your_own_keeps_such_a_name(name):
    np.testing.assert_allclose(fitted(f"{name}(x)", context={name: np.sqrt}), fitted("sqrt(x)"))
