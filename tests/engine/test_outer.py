"""The solver with a penalty that is neither diagonal nor linear in its outer parameters."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from jaxgamlss import families
from jaxgamlss._engine import make_spec
from jaxgamlss._engine.likelihood import DenseLikelihood, Quadratic, Rows
from jaxgamlss._engine.modes import Host
from jaxgamlss._engine.runtime.host_kernels import HostKernels
from jaxgamlss._engine.solver import Coefficients, Solver, assess, condition, take_bearings
from jaxgamlss._engine.solver.penalties import Penalty, Precision
from jaxgamlss._engine.solver.search import Search

TIMES, REPEATS = 40, 3
DESIGN = np.tile(np.eye(TIMES), REPEATS)
LAGS = abs(np.subtract.outer(range(TIMES), range(TIMES)))
RNG = np.random.default_rng(5)
Y = RNG.multivariate_normal(np.zeros(TIMES), 2 * 0.7**LAGS) @ DESIGN + RNG.normal(size=120)


def autoregression(outer):
    """The covariance of an AR(1) process, from its log precision and its correlation's atanh."""
    return np.exp(-outer[0]) * np.tanh(outer[1]) ** LAGS


def differences(function, at, step=1e-4):
    moves = step * np.eye(len(at))
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves])


def with_derivatives(function, at):
    slopes = lambda x: differences(function, x)  # noqa: E731
    return function(at), slopes(at), differences(slopes, at)


@dataclass
class DensePrecision(Precision):
    matrix: np.ndarray
    first: np.ndarray
    second: np.ndarray
    determinant: Quadratic

    def diagonal(self):
        return self.matrix.diagonal()

    def times(self, x):
        return x @ self.matrix

    def added_to(self, matrix, diagonal):
        return matrix + self.matrix + np.diag(diagonal)

    def log_determinant(self):
        return self.determinant

    def slopes(self, vector):
        return self.first @ vector

    def traces(self, matrix):
        return (self.first * matrix).sum((-2, -1)), (self.second * matrix).sum((-2, -1))

    def pair_traces(self, first, second):
        return np.einsum("jab,kba->jk", self.first @ first, self.first @ second)

    def edf(self, cov):
        return np.zeros(2), np.zeros(2)


class Autoregressive(Penalty):
    is_fixed, target_edf, stiffening = np.zeros(2, bool), np.full(2, np.nan), np.array([1.0, 0])

    def at(self, outer):
        precision = lambda x: np.linalg.inv(autoregression(x))  # noqa: E731
        value, slope, bend = with_derivatives(lambda x: np.linalg.slogdet(precision(x))[1], outer)
        return DensePrecision(*with_derivatives(precision, outer), Quadratic(value, slope, -bend))

    def first_guess(self, typical):
        return np.array([np.log(typical.mean()), 0.1])

    def natural(self, outer):
        return outer


def solver(criterion="reml"):
    """Normal errors of variance 1, so that Laplace's approximation and the Hessian are exact."""
    spec = make_spec(families.normal, None, {"sigma": 1.0}, "newton", criterion, 200)
    ones = np.ones(len(Y))
    rows = Rows(Y, None, ones, (DESIGN, np.empty((0, len(Y)))), (None, ones))
    rows, setup, _ = condition(rows, np.zeros(TIMES, bool))
    likelihood = DenseLikelihood(Host(), HostKernels(spec.row_model, False), rows)
    return Solver(spec, likelihood, setup, Autoregressive())


def test_an_autocorrelation_maximises_the_marginal_likelihood():
    def minus_marginal(outer):
        cov = DESIGN.T @ autoregression(outer) @ DESIGN + np.eye(len(Y))
        return -multivariate_normal.logpdf(Y, cov=cov)

    with np.errstate(all="ignore"):
        found = solver().solve()
    assert found.status == 0
    np.testing.assert_allclose(
        found.selection.smoothing, minimize(minus_marginal, [0, 0.5]).x, atol=5e-3
    )


@pytest.mark.parametrize("criterion", ["reml", "aic", "bic"])
def test_the_criterions_derivatives_are_those_of_its_value(criterion):
    own = solver(criterion)
    bearings = take_bearings(own.likelihood, own.setup, True)
    problem = Coefficients.of(own.spec, own.likelihood, own.setup, bearings)

    def expansion(outer):
        precision = own.penalty.at(outer)
        with np.errstate(all="ignore"):
            fit = Search(problem, precision, "final").maximum(bearings.warm, np.True_)
        return assess(problem, precision, fit.x, fit.extra).criterion

    outer = np.array([0.3, 0.6])
    slopes = differences(lambda x: expansion(x).value, outer, 1e-3)
    bends = differences(lambda x: expansion(x).gradient, outer, 1e-3)
    np.testing.assert_allclose(expansion(outer).gradient, slopes, rtol=1e-4)
    np.testing.assert_allclose(-expansion(outer).information, bends, rtol=1e-3, atol=1e-3)
