"""The staged elimination, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxgamlss as jg
from jaxgamlss._engine import Elimination, Host, SparseAlgebra, elimination


def factored(rows, columns, size, rng):
    """A diagonally dominant matrix with those entries, its algebra and its factor."""
    apart = rows != columns
    rows, columns, values = rows[apart], columns[apart], rng.normal(size=apart.sum())
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, columns), values)
    matrix += matrix.T
    diagonal, own = abs(matrix).sum(1) + 0.1, np.arange(size)
    rows, columns = np.r_[rows, own], np.r_[columns, own]
    algebra = SparseAlgebra(Host(), Elimination.of(rows, columns, size))
    return (
        matrix + np.diag(diagonal),
        rows,
        columns,
        algebra,
        algebra.factor(np.r_[values, diagonal]),
    )


@settings(max_examples=40)
@given(st.integers(1, 120), st.floats(0, 6), st.integers(0, 2**31))
def test_any_pattern_gives_the_dense_results(size, density, seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(size, size=(2, int(density * size)))
    matrix, rows, columns, algebra, factor = factored(*ends, size, rng)
    inverse, vectors = np.linalg.inv(matrix), rng.normal(size=(2, size))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    np.testing.assert_allclose(algebra.solve(factor, vectors), vectors @ inverse, atol=1e-10)
    np.testing.assert_allclose(algebra.solve(factor, vectors[0]), inverse @ vectors[0], atol=1e-10)
    np.testing.assert_allclose(algebra.selected_inverse(factor), inverse[rows, columns], atol=1e-10)
    root = np.array([algebra.draw(factor, unit) for unit in np.eye(size)])
    np.testing.assert_allclose(root.T @ root, inverse, atol=1e-10)


def test_chains_and_nests_leave_no_core_and_crossing_leaves_the_smaller_factor():
    rng, own = np.random.default_rng(0), np.arange(20_000)
    chain = Elimination.of(own[:-1], own[1:], len(own))
    assert chain.core < 10 and len(chain.stages) < 16
    assert Elimination.of(own, 20_000 + own // 4, 25_000).core == 0
    crossed = rng.integers(200, size=30_000), 200 + rng.integers(3000, size=30_000)
    assert Elimination.of(*crossed, 3200).core == 200


def test_too_many_crossed_effects_are_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_CORE", 50)
    a, b = np.divmod(np.arange(80 * 60), 60)
    with pytest.raises(jg.InputError, match=r"leave \d+ effects coupled.*limit is 50"):
        jg.fit("y ~ (1 | a) + (1 | b)", {"y": np.sin(a + b * b), "a": a, "b": b})
