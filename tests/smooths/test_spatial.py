"""Gaussian processes, Duchon splines, splines on the sphere and Markov random fields."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgamlss as jg
from tests.smooths.tables import Terms

MGCV = json.loads(Path(__file__).with_name("spatial.json").read_text())


def table(rows=200, first=1):
    """The data of spatial.R."""
    i = np.arange(first, first + rows)
    x, z, v, turn = (i * np.sqrt(prime) % 1 for prime in (2, 3, 5, 7))
    d = pd.DataFrame({"x": x, "z": 10 * z**2, "v": v - 0.3, "lat": 170 * x - 85})
    d["lon"] = 360 * turn - 180
    d["cell"] = (5 * x).astype(int) + 5 * (4 * turn).astype(int)
    noise = stats.norm.ppf(i**2 * 7919 % 10007 / 10007 * 0.998 + 0.001) / 2
    d["y"] = np.sin(6 * x) + np.cos(d.z / 2) * x + d.v * x**2 + np.sin(np.radians(d.lon)) + noise
    return d


def listed(adjacent):
    return dict(enumerate(map(np.flatnonzero, adjacent)))


CELLS = np.arange(20)
PLACES = np.c_[CELLS % 5, CELLS // 5]
ROOK = abs(PLACES[:, None] - PLACES).sum(2) == 1
NB = listed(ROOK)
POLYS = dict(enumerate(PLACES[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])))
P = pd.DataFrame(np.diag(ROOK.sum(1)) - 0.8 * ROOK)
SPLIT = listed(ROOK & np.equal.outer(CELLS < 15, CELLS < 15))
MAPS = {"nb": NB, "polys": POLYS, "P": P, "split": SPLIT}
DATA, NEW = table(), table(8, 5001)
NEW.loc[:1, "x"] = -0.3, 1.2


def field(xt, data=DATA, options=""):
    return Terms(f"s(cell, bs='mrf', xt=xt{options})", data, context={"xt": xt})


@pytest.mark.filterwarnings("ignore:The map of")
@pytest.mark.parametrize("case", MGCV, ids=lambda case: case["terms"])
def test_fixed_smoothness_gives_mgcvs_fit(case):
    data = DATA[~DATA.cell.isin(case["absent"] or [])]
    terms = Terms(case["terms"], data, knots=case["knots"], context=MAPS)
    eta, se, edf = terms.least_squares(NEW)
    assert terms.matrix().shape[1] + 1 == case["columns"]
    np.testing.assert_allclose(eta, case["eta"], atol=5e-6, rtol=0)
    np.testing.assert_allclose(se, case["se"], rtol=5e-6)
    assert edf == pytest.approx(case["edf"], abs=5e-6)


KINDS = [
    "s(x, v, bs='gp', m=c(-2, 0.5, 1.5), k=12)",
    "s(x, z, bs='ds', m=c(1, 0.5), k=12)",
    "s(lat, lon, bs='sos', k=12)",
    "s(cell, bs='mrf', xt=list(nb=nb, polys=polys), k=8)",
]


@pytest.mark.parametrize("term", KINDS)
def test_weights_are_repeated_rows_in_any_order(term):
    weights = 1 + np.arange(len(DATA)) % 3
    repeated = DATA.loc[DATA.index.repeat(weights)].sample(frac=1, random_state=0)
    weighted = Terms(term, DATA, weights.astype(float), MAPS).least_squares(NEW)
    expected = Terms(term, repeated, context=MAPS).least_squares(NEW)
    np.testing.assert_allclose(np.hstack(weighted), np.hstack(expected), atol=1e-8)


@pytest.mark.parametrize("term", ["s(x, bs='ds', m=3)", "s(x, v, bs='ds', m=c(2, 0.5))"])
def test_extreme_units_leave_the_fit_as_it_is(term):
    tables = [DATA.assign(x=DATA.x * unit, v=DATA.v * unit) for unit in (1, 1e-6, 1e6)]
    usual, *others = (jg.fit(f"y ~ {term} + s(lon) + s(z)", d).predict(d) for d in tables)
    for other in others:
        np.testing.assert_allclose(other, usual, atol=1e-4)


def test_a_saved_model_predicts_without_its_map(tmp_path):
    fit = jg.fit("y ~ " + " + ".join(KINDS[2:]), DATA, sigma="~ " + KINDS[0], context=MAPS)
    fit.save(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(jg.load(tmp_path / "model.npz").predict(NEW), fit.predict(NEW))


@pytest.mark.parametrize("bs", ["gp", "ds", "sos"])
def test_the_seed_chooses_among_too_many_knots(bs):
    one, same, other = (
        Terms(f"s(lat, lon, bs='{bs}', k=8, xt=list(max.knots=30, seed={seed}))", DATA).matrix()
        for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("m", range(-2, 5))
def test_the_sphere_has_no_seam(m):
    terms = Terms(f"s(lat, lon, bs='sos', m={m}, k=10)", DATA)
    at = terms.matrix(pd.DataFrame({"lat": [10, 90, 10, 90], "lon": [-180, 0, 180, 77]}))
    np.testing.assert_allclose(at[:2], at[2:], atol=1e-10)


def test_an_impossible_duchon_spline_becomes_the_nearest():
    with pytest.warns(UserWarning, match=r"changed to c\(1, 0.5\)"):
        changed = Terms("s(x, v, bs='ds', m=1)", DATA)
    assert np.array_equal(changed.matrix(), Terms("s(x, v, bs='ds', m=c(1, 0.5))", DATA).matrix())


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(x, bs='gp', m=6)", "first of m must be 1"),
        ("s(x, bs='gp', m=2.5)", "first of m must be 1"),
        ("s(x, bs='gp', m=c(2, 1, 3))", "power in m"),
        ("s(x, bs='gp', m=c(2, 1, 1, 1))", "not 4 numbers"),
        ("s(x, bs='ds', m=c(0, 0))", "first of m"),
        ("s(x, bs='ds', m=c(1, 0, 0))", "not 3 numbers"),
        ("s(lon, lat, bs='sos')", "lon is .* no latitude"),
        ("s(lat, bs='sos')", "two variables"),
        ("s(lat, lon, bs='sos', m=5)", "from -2 to 4"),
        ("s(cell, bs='mrf')", "needs a map"),
        ("s(cell, bs='mrf', xt=list(nb=nb), k=21)", "from 2 to 20"),
    ],
)
def test_wrong_options_are_named(term, message):
    with pytest.raises(jg.InputError, match=message):
        Terms(term, DATA, context=MAPS)


def test_new_rows_must_lie_on_the_globe_and_the_map():
    with pytest.raises(jg.InputError, match=r"latitude.* 91"):
        Terms(KINDS[2], DATA).matrix(NEW.assign(lat=91))
    with pytest.raises(jg.InputError, match="77"):
        field({"nb": NB}).matrix(NEW.assign(cell=77))
    with pytest.raises(jg.InputError, match="77"):
        field({"nb": NB}, DATA.assign(cell=DATA.cell.replace(3, 77)))


@pytest.mark.parametrize(
    ("xt", "message"),
    [
        ({"nb": NB | {0: [1]}}, "not symmetric: 5 lists 0"),
        ({"nb": NB | {0: [0, 1, 5]}}, "0 a neighbour of itself"),
        ({"nb": NB | {0: [1, 5, 99]}}, "neighbour 99, which is none of its keys"),
        ({"nb": {str(name): own + 1 for name, own in NB.items()}}, "not by position"),
        ({"nb": list(NB.values())}, "nb must be a dict"),
        ({"nb": NB | {"3": []}}, "'3' twice"),
        ({"nb": NB | {(1, 2): []}}, "text or whole numbers"),
        ({"nb": dict.fromkeys(NB, ())}, "no region has a neighbour"),
        ({"nb": NB, "polys": POLYS | {20: POLYS[0]}}, "'20' is in polys, but not in nb"),
        ({"polys": POLYS | {3: POLYS[3].T}}, "outline of 3"),
        ({"polys": POLYS | {3: []}}, "outline of 3"),
        ({"polys": {name: own + name / 99 for name, own in POLYS.items()}}, "share a corner"),
        ({"penalty": P.to_numpy()}, "must be a square DataFrame"),
        ({"penalty": P.iloc[:, 1:]}, "not 20 by 19"),
        ({"penalty": P.rename(columns={0: 50})}, "index, but not in its columns"),
        ({"penalty": P + np.eye(20, k=1)}, "not symmetric, at 0 and 1"),
        ({"penalty": P - 2 * np.eye(20)}, "not positive semidefinite"),
        ({"penalty": P * np.nan}, "finite numbers"),
    ],
)
def test_a_wrong_map_is_named(xt, message):
    with pytest.raises(jg.InputError, match=message):
        field(xt)


def polygon(ring):
    return SimpleNamespace(__geo_interface__={"type": "Polygon", "coordinates": [ring.tolist()]})


QUEEN = listed(abs(PLACES[:, None] - PLACES).max(2) == 1)
LAPLACIAN = pd.DataFrame([len(QUEEN[n]) * (n == CELLS) - np.isin(CELLS, QUEEN[n]) for n in CELLS])


@pytest.mark.parametrize(
    "xt",
    [
        {"polys": {np.int64(name): polygon(own) for name, own in POLYS.items()}},
        {"polys": {name: [own[:2], own[2:]] for name, own in POLYS.items()}},
        {"polys": {n: np.insert(1.0 * own, 2, np.nan, axis=0) for n, own in POLYS.items()}},
        {"nb": {str(name): set(map(str, own)) for name, own in reversed(QUEEN.items())}},
        {"penalty": 3 * LAPLACIAN.iloc[::-1].rename(columns=str), "polys": POLYS},
    ],
)
def test_every_spelling_of_a_map_gives_one_fit(xt):
    terms = field(xt)
    expected = field({"nb": QUEEN}).least_squares(NEW)
    np.testing.assert_allclose(np.hstack(terms.least_squares(NEW)), np.hstack(expected), atol=1e-9)
    (term,) = terms.terms
    assert {type(name) for name in term.levels[0]} in ({int}, {str})
    for name, outline in zip(term.levels[0], term.outlines or (), strict="polys" in xt):
        assert (outline[0] == PLACES[name]).all()


@pytest.mark.parametrize("options", ["", ", k=9"])
def test_an_island_has_its_own_mean_or_else_the_average(options):
    data = DATA.assign(cell=np.where(DATA.index < 5, 20, DATA.cell))
    with pytest.warns(UserWarning, match="3 unconnected parts.* 20, 21"):
        terms = field({"nb": NB | {20: [], 21: []}}, data, options)
    eta, se, _ = terms.least_squares(pd.DataFrame({"cell": [20, 21]}))
    np.testing.assert_allclose(eta, [data.y[:5].mean(), data.y.mean()], atol=1e-9)
    assert np.isfinite(se).all()
