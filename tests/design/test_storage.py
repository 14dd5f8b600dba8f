import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxgamlss import InputError, families
from jaxgamlss._design import build
from jaxgamlss._saving.design import unpack_design
from tests.design.helpers import learn, make_table, reloaded, saved

TABLE = make_table()
CONTEXT = {"twice": np.square, "edges": np.array([-np.inf, 0, np.inf])}
FORMULAS = {
    "mu": "poly(x, 2) * g + C(n, Sum) + twice(z) + s(z, by=h, k=4, bs='cr') + offset(log(z))",
    "alpha": "cut(x, edges) + ns(z, 2) + factor(x > 1) + s(k, bs='re')",
}
DESIGN, _ = build("y", FORMULAS, TABLE, families.get("nb"), context=CONTEXT)


@pytest.mark.parametrize(
    "copy", [lambda d: reloaded(d, {"twice": np.square}), lambda d: pickle.loads(pickle.dumps(d))]
)
def test_a_copy_gives_identical_arrays(copy):
    design, new = copy(DESIGN), make_table(seed=1)
    np.testing.assert_equal(design.arrays(new), DESIGN.arrays(new))
    np.testing.assert_equal(design.penalties, DESIGN.penalties)
    assert design.predictors["alpha"].columns == DESIGN.predictors["alpha"].columns


def test_penalties_lie_on_the_columns_of_their_smooths():
    names = np.concatenate([predictor.columns for predictor in DESIGN.predictors.values()])
    for diagonal, label in zip(
        DESIGN.penalties.diagonals, ["s(z):h[u]", "s(z):h[v]", "s(k)"], strict=True
    ):
        assert {name[: len(label)] for name in names[diagonal > 0]} == {label}


def test_the_state_does_not_grow_with_the_rows():
    small, large = (learn("poly(x, 2) + bs(z, df=5) + g", make_table(n))[0] for n in (60, 6000))
    states = [saved(own)[0] for own in (small, large)]
    assert [list(own.pop("ranges")) for own in states] == [["x", "z"]] * 2
    assert states[0] == states[1]
    assert_array_equal(*([a.size for a in saved(d)[1].values()] for d in (small, large)))


def test_the_callers_functions_must_be_passed_again():
    with pytest.raises(InputError, match=r"context=\{'twice': ...\}"):
        reloaded(DESIGN)


@pytest.mark.parametrize(
    "text", ["open('f', 'w')", "__import__('os').getcwd()", "np.load('f')", "z.real", "other(z)"]
)
def test_formulas_in_a_state_pass_an_allowlist(text):
    state, arrays = saved(DESIGN)
    state["predictors"][0]["offsets"] = [text]
    with pytest.raises(InputError, match=r"not allowed|Cannot read"):
        unpack_design(state, arrays, CONTEXT | {"other": np.sqrt})


def paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from paths(value[key], (*path, key))


JUNK = [None, True, -1, 0, 2, 10**30, 0.5, "", "x", "g", "basis", "factor", [], [[]], [1], {}]


@settings(max_examples=300)
@given(st.sampled_from(list(paths(saved(DESIGN)[0]))[1:]), st.sampled_from(JUNK))
def test_a_damaged_state_gives_arrays_or_an_input_error(path, junk):
    state, arrays = saved(DESIGN)
    owner = state
    for key in path[:-1]:
        owner = owner[key]
    owner[path[-1]] = json.loads(json.dumps(junk))
    try:
        design = unpack_design(state, arrays, CONTEXT)
        found = design.arrays(TABLE)
        design.response_of(TABLE)
    except InputError:
        return
    for name, values in found.designs.items():
        assert values.shape == (60, len(design.predictors[name].columns))
        assert np.isfinite(values).all()
