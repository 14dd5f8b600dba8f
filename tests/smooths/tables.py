"""The data of mgcv.R, its results, and a penalized least-squares fit that needs no compilation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag

from jaxgamlss._design.smooth_terms import learn
from jaxgamlss._formula.evaluator import Evaluator, Memory

MGCV = json.loads(Path(__file__).with_name("mgcv.json").read_text())


def table(rows=200, first=1):
    i = np.arange(first, first + rows)

    def even(prime):
        return i * np.sqrt(prime) % 1

    d = pd.DataFrame({"x": even(2), "z": 10 * even(3) ** 2, "v": even(5) - 0.3})
    d["hour"] = 24 * even(7)
    d["g"] = np.array(list("abc"))[(3 * even(11)).astype(int)]
    d["o"] = pd.Categorical(d.g, ordered=True)
    d["h"] = np.array(list("ABCDEFGH"))[group := (8 * even(13)).astype(int)]
    d["skewed"] = np.exp(4 * even(17))
    d["tied"] = (20 * d.x).round()
    signal = np.sin(6 * d.x) * (1 + (d.g == "b") / 2) + np.cos(d.z / 2) * d.x + d.v * d.x**2
    signal += np.sin(d.hour * np.pi / 12) / 2 + (group + 1) % 3 / 4
    noise = i**2 * 7919 % 10007 / 10007 * 0.998 + 0.001
    d["y"] = signal + stats.norm.ppf(noise) / 2
    d["count"] = stats.poisson.ppf(noise, np.exp(1 + signal / 2))
    return d


def new_rows(beyond=True):
    new = table(6, 5001)
    if beyond:
        new.loc[:1, ["x", "hour", "skewed"]] = [[-0.7, -5, 0], [1.4, 30, 70]]
    return new


class Terms:
    """The smooths of a right side, beside an intercept and, if it is named, the factor g."""

    def __init__(self, right, data, weights=None, context=None, **options):
        texts, self.memory = right.split(" + "), Memory()
        self.data, self.weights, self.with_g = data, weights, "g" in texts
        rows = Evaluator(data, self.memory, context=context or {}, weights=weights)
        self.terms = learn([text for text in texts if text != "g"], rows, **options)

    def matrix(self, data=None):
        data = self.data if data is None else data
        rows = Evaluator(data, self.memory)
        return np.hstack([term.matrix(rows) for term in self.terms])

    def _design(self, data):
        dummies = [data.g == level for level in "bc" * self.with_g]
        return np.column_stack([self.matrix(data), np.ones(len(data)), *dummies])

    def least_squares(self, new):
        """Predictions, their standard errors and the edf for a unit variance; sp=1 if not given."""
        design = self._design(self.data)
        parts = [np.diag(np.nan_to_num(t.smoothing, nan=1) @ t.diagonals) for t in self.terms]
        penalty = block_diag(*parts, np.zeros((1 + 2 * self.with_g,) * 2))
        weighted = design.T * (1 if self.weights is None else self.weights)
        cov = np.linalg.inv(weighted @ design + penalty)
        at = self._design(new)
        eta = at @ cov @ weighted @ self.data.y.to_numpy()
        return eta, np.sqrt(((at @ cov) * at).sum(1)), np.trace(cov @ weighted @ design)
