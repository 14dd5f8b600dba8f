"""Design blocks give what the expanded matrix gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxgamlss._blocks import Dense, Indexed, Spline, quadratic_forms
from tests.design.helpers import learn, make_table

RNG = np.random.default_rng(1)
TABLE = make_table(400).assign(
    many=RNG.integers(30, size=400).astype(str) + "th",
    other=RNG.integers(15, size=400).astype(str) + "th",
    u=RNG.uniform(size=400),
)
RIGHTS = [
    "many * x + other",
    "0 + many:h + g:k:z:x",
    "C(many, Sum) + C(g, Helmert):C(h, Treatment('v')) + C(other, Poly):x",
    "poly(x, 2) * g + bs(z, df=5) + h:k",
    "s(x, by=g) + s(z, by=x, bs='ps') + s(u, bs='cc', period=0.4) + pb(z)",
    "many + te(x, z) + ti(x, u, z, k=3) + s(x)",
    "s(many, bs='re') + s(other, x, bs='re') + s(g, bs='re', by=z) + s(x, z, k=12)",
    "te(x, g, bs=c('cr', 're')) + te(x, z, u, d=c(2, 1), k=c(6, 3))",
]


def both(right, new=TABLE):
    design = learn(right, TABLE)[0]
    return [design.arrays(new, in_blocks).designs["mu"] for in_blocks in (True, False)]


@pytest.mark.parametrize("right", RIGHTS)
def test_new_rows_have_the_same_columns(right):
    new = TABLE[:50].assign(x=np.r_[np.nan, 9.0, TABLE.x[2:50]], z=TABLE.z[:50].mask(TABLE.n == 1))
    blocks, dense = both(right, new.assign(u=new.u + 0 * new.x + 0 * new.z))
    complete = new.notna().all(axis=1)
    assert_allclose(np.asarray(blocks)[complete], dense[complete], atol=1e-10)


@pytest.mark.parametrize("right", RIGHTS)
@pytest.mark.parametrize("other", [None, RIGHTS[0]])
def test_the_four_products(right, other):
    (x, dense), (z, other_dense) = both(right), both(other or right)
    z = z if other else x
    run = x.run(slice(None))
    other_run = z.run(slice(None)) if other else run
    coef, matrix = RNG.normal(size=x.shape[1]), RNG.normal(size=(x.shape[1], z.shape[1]))
    assert_allclose(x @ coef, dense @ coef, atol=1e-9)
    assert_allclose(quadratic_forms(x, matrix, z), (dense @ matrix * other_dense).sum(1), atol=1e-8)
    for values in (RNG.normal(size=400), RNG.uniform(size=400)):
        sums, cross = np.zeros(x.transform.shape[0]), np.zeros((len_of(x), len_of(z)))
        run.add_projection(values, sums), run.add_cross(values, other_run, cross)
        assert_allclose(x.transform.T @ sums, values @ dense, atol=1e-9)
        expected = dense.T * values @ other_dense
        assert_allclose(x.transform.T @ cross @ z.transform, expected, atol=1e-8)


def len_of(blocks):
    return blocks.transform.shape[0]


def test_within_a_cell_a_surface_has_sixteen_columns():
    blocks, dense = both("many + s(u) + te(x, z, k=7) + s(z)")
    position = next(at for at, x in enumerate(blocks.blocks) if x.width == 49)
    cells = blocks.blocks[position].cells()
    rows = np.flatnonzero(cells == np.bincount(cells).argmax())
    run = blocks.take(rows).run(slice(None), position)
    assert run.dense.shape[1] == blocks.run_width - 49 + 16
    assert_allclose(run.times(blocks.transform.toarray()), dense[rows], atol=1e-10)


def test_factors_and_splines_are_not_expanded():
    blocks = both("x + many + other:z + s(u) + s(g, bs='re')")[0].blocks
    kinds = sorted((type(block).__name__, block.width) for block in blocks)
    expected = [(Dense, 2), (Indexed, 3), (Indexed, 15), (Indexed, 15), (Indexed, 30), (Spline, 9)]
    assert kinds == [(kind.__name__, width) for kind, width in expected]
