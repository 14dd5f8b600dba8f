"""The likelihood of a data set whose designs are blocks, summed over runs of rows on the host."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxgamlss._blocks import Run
from jaxgamlss._engine.likelihood.base import Likelihood, Quadratic, Slopes
from jaxgamlss._engine.likelihood.kernels import Kernels, Observed, pairs_of
from jaxgamlss._engine.modes import Mode

Sums = dict[Any, np.ndarray]


class RunOfRows(NamedTuple):
    observed: Observed
    designs: Mapping[int, Run]  # of the parameters that have coefficients
    offsets: Sequence[np.ndarray | None]


class Passes(Protocol):
    def __call__(
        self, add: Callable[[RunOfRows, Sums], None], shapes: Mapping[Any, tuple[int, ...]]
    ) -> Sums:
        """Arrays of those shapes, to which `add` has added the share of every run."""


class BlockLikelihood(Likelihood):
    """The conditioned design of parameter k is B `transforms[k]`.

    The sums over rows are taken in the blocks' own columns B, and only then transformed.
    """

    def __init__(
        self,
        mode: Mode,
        kernels: Kernels,
        slices: Sequence[slice],
        transforms: Mapping[int, Any],
        passes: Passes,
    ) -> None:
        super().__init__(mode, kernels, slices)
        self.transforms, self.passes = transforms, passes
        self.pairs = pairs_of(list(self.slices))
        self.vectors = {k: own.shape[:1] for k, own in transforms.items()}

    def expand(self, point: np.ndarray, barrier: Any = None) -> Quadratic:
        predictors = self._predictors(point)

        def add(run: RunOfRows, sums: Sums) -> None:
            found = self.kernels.derivatives(run.observed, predictors(run), barrier)
            sums["value"] += found.value.sum()
            _add_projections(run, found.first, sums)
            for i, j in self.pairs:
                run.designs[i].add_cross(-found.second[i, j], run.designs[j], sums[i, j])

        matrices = {(i, j): self.vectors[i] + self.vectors[j] for i, j in self.pairs}
        sums = self.passes(add, {"value": (), **self.vectors, **matrices})
        information = np.empty((self.size, self.size))
        for i, j in self.pairs:
            part = self.transforms[i].T @ sums[i, j] @ self.transforms[j]
            part = (part + part.T) / 2 if i == j else part
            information[self.slices[i], self.slices[j]] = part
            information[self.slices[j], self.slices[i]] = part.T
        return Quadratic(sums["value"][()], self._gradient(sums), information)

    def scores(self, point: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        predictors = self._predictors(point)

        def add(run: RunOfRows, sums: Sums) -> None:
            found = self.kernels.derivatives(run.observed, predictors(run), None)
            weights = np.where(run.observed.weights > 0, run.observed.weights, 1.0)
            sums["value"] += found.value.sum()
            _add_projections(run, found.first, sums)
            for k, own in self.slices.items():
                sums["squares"][own] += found.first[k] @ (found.first[k] / weights)

        sums = self.passes(add, {"value": (), "squares": (self.size,), **self.vectors})
        return sums["value"][()], self._gradient(sums), sums["squares"]

    def information_slope(self, point: np.ndarray, at: Quadratic, matrix: np.ndarray) -> Slopes:
        predictors, inner = self._predictors(point), {}
        for i, j in self.pairs:
            part = matrix[self.slices[i], self.slices[j]] * (-1.0 if i == j else -2.0)
            inner[i, j] = self.transforms[i] @ part @ self.transforms[j].T

        def add(run: RunOfRows, sums: Sums) -> None:
            factors = {(i, j): run.designs[i].forms(inner[i, j], run.designs[j]) for i, j in inner}
            found = self.kernels.third_derivatives(run.observed, predictors(run), factors)
            _add_projections(run, found, sums)

        return Slopes(self._gradient(self.passes(add, self.vectors)))

    def audit(self, coef: np.ndarray) -> np.ndarray:
        predictors = self._predictors(coef)

        def add(run: RunOfRows, sums: Sums) -> None:
            sums["all"] += np.sum(self.kernels.audit(run.observed, predictors(run)), axis=1)

        return self.passes(add, {"all": (1 + len(self.kernels.model.restrained),)})["all"]

    def _predictors(self, point: np.ndarray) -> Callable[[RunOfRows], list[Any]]:
        coefs = {k: self.transforms[k] @ point[own] for k, own in self.slices.items()}

        def of_run(run: RunOfRows) -> list[Any]:
            etas: list[Any] = [0.0 if offset is None else offset for offset in run.offsets]
            for k, coef in coefs.items():
                etas[k] = etas[k] + run.designs[k].times(coef)
            return etas

        return of_run

    def _gradient(self, sums: Sums) -> np.ndarray:
        return np.concatenate([self.transforms[k].T @ sums[k] for k in self.slices])


def _add_projections(run: RunOfRows, per_row: Mapping[int, np.ndarray], sums: Sums) -> None:
    for k, design in run.designs.items():
        design.add_projection(per_row[k], sums[k])
