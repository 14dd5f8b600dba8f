"""Adaptive smooths, B-splines with derivative penalties, and `t2()`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import jaxgamlss as jg
from jaxgamlss.smooths._internal import Penalties, couplings_of
from tests.smooths.tables import Terms, new_rows, table

MGCV = json.loads(Path(__file__).with_name("splines.json").read_text())


def penalty(term):
    sp = np.nan_to_num(term.smoothing, nan=1)
    return Penalties(term.diagonals, sp, None, couplings_of(term.smooth)).matrix(sp)


def least_squares(terms, new):
    """Predictions, their standard errors and the edf for a unit variance."""
    design, at = terms._design(terms.data), terms._design(new)
    whole = block_diag(*map(penalty, terms.terms), np.zeros((1 + 2 * terms.with_g,) * 2))
    weighted = design.T * (1 if terms.weights is None else terms.weights)
    cov = np.linalg.inv(weighted @ design + whole)
    eta = at @ cov @ weighted @ terms.data.y.to_numpy()
    return eta, np.sqrt(((at @ cov) * at).sum(1)), np.trace(cov @ weighted @ design)


@pytest.mark.parametrize("case", MGCV["fixed"], ids=lambda case: case["terms"])
def test_fixed_smoothness_gives_mgcvs_fit(case):
    terms = Terms(case["terms"], table(case["rows"]), knots=case["knots"])
    eta, se, edf = least_squares(terms, new_rows(case["beyond"]))
    assert terms.matrix().shape[1] + 1 + 2 * terms.with_g == case["columns"]
    np.testing.assert_allclose(eta, case["eta"], atol=5e-6, rtol=0)
    np.testing.assert_allclose(se, case["se"], rtol=5e-6)
    assert edf == pytest.approx(case["edf"], abs=5e-6)


@pytest.mark.parametrize("case", MGCV["selected"], ids=lambda case: case["terms"])
@pytest.mark.filterwarnings("ignore:.*far outside its fitted range")
def test_reml_gives_mgcvs_fit(case, tmp_path):
    fit = jg.fit(f"count ~ {case['terms']}", table(case["rows"]), family="poisson")
    fit.save(tmp_path / "model.jgm")
    eta = np.log(jg.load(tmp_path / "model.jgm").predict(new_rows())["mu"])
    assert fit.edf == pytest.approx(case["edf"], abs=0.3)
    np.testing.assert_allclose(eta[2:], case["eta"][2:], atol=0.01 * np.ptp(case["eta"]))


TERMS = [
    "s(x, bs='ad', k=12)",
    "s(x, z, bs='ad', k=c(6, 5), m=c(2, 3))",
    "s(x, bs='bs', m=c(3, 2, 1, 0))",
    "s(x, bs='bs', m=0)",
    "t2(x, z)",
    "t2(x, z, bs='ps', m=3, k=6, full=TRUE)",
    "t2(x, h, bs=c('cr', 're'))",
]


@pytest.mark.parametrize("text", TERMS)
def test_units_order_and_weights_do_not_matter(text):
    def moved(data):
        return data.assign(x=1e4 * data.x + 1e6, z=data.z / 1e5)

    data, counts = table(), 1 + np.arange(200) % 3
    weighted = least_squares(Terms(text, data, counts.astype(float)), new_rows())
    repeated = moved(data.loc[data.index.repeat(counts)][::-1].reset_index(drop=True))
    found = least_squares(Terms(text, repeated), moved(new_rows()))
    np.testing.assert_allclose(np.hstack(found), np.hstack(weighted), atol=1e-6)


def test_each_k_and_m_of_a_surface_belongs_to_its_variable():
    one = Terms("s(x, z, bs='ad', k=c(8, 5), m=c(3, 1), sp=c(0.01, 1, 100))", table())
    other = Terms("s(z, x, bs='ad', k=c(5, 8), m=c(1, 3), sp=c(0.01, 1, 100))", table())
    found = [np.hstack(least_squares(terms, new_rows())) for terms in (one, other)]
    np.testing.assert_allclose(*found, atol=1e-7)
    # A bend at large x costs much under the last penalty, and little under the first.
    (term,), bend = one.terms, (one.data.x - 0.6).clip(0) ** 3
    coef = np.linalg.lstsq(one.matrix(), bend - bend.mean())[0]
    penalties = Penalties(term.diagonals, None, None, couplings_of(term.smooth))
    first, _, last = coef @ penalties.matrix(np.eye(3)) @ coef
    assert last > 10 * first


def test_two_penalties_need_no_couplings():
    (term,) = Terms("s(x, bs='bs', k=100, m=c(4, 3, 0))", table()).terms
    assert couplings_of(term.smooth) is None
    assert (term.diagonals > 0).sum(1).tolist() == [97, 99]


@pytest.mark.parametrize(
    "start",
    ["t2(x, z", "t2(x, z, ord=1", "t2(x, z, ord=2", "t2(x, z, bs='cs'", "s(x, z, m=c(2, 0)"],
)
def test_a_term_is_zero_at_its_point(start):
    terms = Terms(f"{start}, pc=c(0.4, 3))", table())
    np.testing.assert_allclose(terms.matrix(pd.DataFrame({"x": [0.4], "z": 3.0})), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s(x, z, v, bs='ad')", "one or two variables"),
        ("s(x, bs='ad', xt=list(bs='tp'))", "one of ps, cp, cr, cc"),
        ("s(x, bs='ad', k=7, m=5)", "Use m=4 or less"),
        ("s(x, bs='ad', m=2.5)", "m must be"),
        ("s(x, bs='ad', m=c(3, 4))", "m has 2 values"),
        ("s(x, bs='ad', k=c(10, 12))", "takes one k"),
        ("s(x, z, bs='ad', k=100)", "10,000 columns"),
        ("s(x, bs='ad', period=1)", "cyclic basis"),
        ("te(x, z, bs='ad')", "cannot be a margin"),
        ("s(x, bs='bs', m=c(2, 3))", "no derivative of order 3"),
        ("s(x, bs='bs', m=c(3, 2, 2))", "twice"),
        ("s(x, bs='bs', knots=c(0.2, 0.3, 0.8, 1))", "Widen them"),
        ("s(x, bs='bs', k=10, knots=c(0, 0.5, 1))", "needs 14 knots"),
        ("t2(x, z, bs='bs', m=list(c(3, 2, 1), 3))", "several penalties"),
        ("t2(x, z, ord=3)", "ord must be"),
        ("t2(x, z, bs='cs', ord=1)", "leaves no functions"),
        ("t2(x, z, sp=c(1, 2))", "each penalty .3."),
        ("s(x, z, k=c(30, 15), bs='so', xt=list(nmax=100))", "soap film.*bs='mrf'"),
        ("te(x, z, v, bs=c('sw', 'cr'), d=c(2, 1))", "soap film"),
        ("s(x, bs='tr', m=2)", "of your own.*bs='bs'"),
    ],
)
def test_bad_options_are_named(text, message):
    with pytest.raises(jg.InputError, match=message):
        Terms(text, table())
