"""A small table, and shorthands for building designs on it."""

import json

import numpy as np
import pandas as pd

from jaxgamlss import families
from jaxgamlss._design import build
from jaxgamlss._saving.design import pack_design, unpack_design


def make_table(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": rng.poisson(3, rows),
            "x": rng.normal(size=rows),
            "z": rng.uniform(1, 5, rows),
            "n": rng.integers(1, 5, rows),
            "g": rng.permutation(np.resize(["a", "b", "c"], rows)),
            "h": rng.permutation(np.resize(["u", "v"], rows)),
            "k": rng.permutation(np.resize(["p", "q"], rows)),
        }
    )


def learn(right, table, left=None, family="poisson", **options):
    return build(left, {"mu": right}, table, families.get(family), **options)


def sample_of(left, table, family="poisson", **options):
    return learn("1", table, left, family, **options)[1]


def matrix(right, table, new=None, **options):
    """The named columns of the fitted rows, or of `new`."""
    design, sample = learn(right, table, **options)
    values = design.arrays(sample.table if new is None else new).designs["mu"]
    return pd.DataFrame(values, columns=design.predictors["mu"].columns)


def saved(design):
    state, arrays = pack_design(design)
    return json.loads(json.dumps(state)), arrays


def reloaded(design, context=None):
    return unpack_design(*saved(design), context or {})
