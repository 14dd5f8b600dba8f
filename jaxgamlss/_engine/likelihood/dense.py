"""The likelihood of a data set whose designs are dense matrices, on the host or traced."""

from collections.abc import Callable
from functools import lru_cache

import jax
import numpy as np

from jaxgamlss._engine.likelihood.base import Likelihood, Quadratic, Rows, Slopes
from jaxgamlss._engine.likelihood.kernels import Kernels, Pair, pairs_of
from jaxgamlss._engine.likelihood.taylor import Expansion
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

_BORDER = -1  # stands for a parameter in a pair, where that is a score or the value


class DenseLikelihood(Likelihood):
    """The data set is the runs `span[0]:span[1]` of `data` or, without a span, all of `data`.

    Runs keep the working set in the cache, and let data sets of any size share one program.
    """

    def __init__(
        self, mode: Mode, kernels: Kernels, data: Rows, span: AnyArray | None = None
    ) -> None:
        super().__init__(mode, kernels, data.slices)
        self.data, self.span = data, span
        self._groups, self._position = _layout(
            tuple((k, s.start, s.stop, data.designs[k] is None) for k, s in self.slices.items())
        )

    def expand(self, point: AnyArray, barrier: AnyArray | None = None) -> Quadratic:
        def of_run(run: Rows) -> AnyArray:
            found = self.kernels.derivatives(run.observed, self.predictors(run, point), barrier)
            return self._products(run, found)

        return self._assembled(self._sum(of_run, int(self._position.max()) + 1))

    def expansion_of(self, found: Expansion) -> Quadratic:
        """From the derivatives of the rows of one run, which are all of `data`."""
        return self._assembled(self._products(self.data, found))

    def scores(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        xp, size = self.mode.xp, self.size

        def of_run(run: Rows) -> AnyArray:
            found = self.kernels.derivatives(run.observed, self.predictors(run, point), None)
            weights = xp.where(run.weights > 0, run.weights, 1.0)
            squares = [(found.first[k] ** 2 / weights).sum() for k in self.slices]
            sums = xp.stack([found.value.sum(), *squares])
            return xp.concatenate([self.project(run, found.first), sums])

        total = self._sum(of_run, size + 1 + len(self.slices))
        widths = [own.stop - own.start for own in self.slices.values()]
        return total[size], total[:size], total[size + 1 :][np.repeat(range(len(widths)), widths)]

    def information_slope(self, point: AnyArray, at: Quadratic, matrix: AnyArray) -> Slopes:
        def of_run(run: Rows) -> AnyArray:
            etas, factors = self.predictors(run, point), self.row_factors(run, matrix)
            return self.project(run, self.kernels.third_derivatives(run.observed, etas, factors))

        return Slopes(self._sum(of_run, self.size))

    def row_factors(self, run: Rows, matrix: AnyArray) -> dict[Pair, AnyArray]:
        """What multiplies each row's second derivatives in tr(M H)."""
        factors = {}
        for i, j in pairs_of(list(self.slices)):
            x, z = run.designs[i], run.designs[j]
            part = matrix[self.slices[i], self.slices[j]] * (-1.0 if i == j else -2.0)
            product = part if z is None else part @ z
            forms = (product if x is None else product * x).sum(0)
            factors[i, j] = self.mode.xp.broadcast_to(forms, run.y.shape)
        return factors

    def audit(self, coef: AnyArray) -> AnyArray:
        def of_run(run: Rows) -> AnyArray:
            found = self.kernels.audit(run.observed, self.predictors(run, coef))
            return self.mode.xp.stack([values.sum() for values in found])

        return self._sum(of_run, 1 + len(self.kernels.model.restrained))

    def predictors(self, run: Rows, coef: AnyArray) -> list[AnyArray]:
        etas = []
        for design, offset, own in zip(run.designs, run.offsets, self.all_slices, strict=True):
            eta = coef[own.start] if design is None else coef[own] @ design
            etas.append(eta if offset is None else eta + offset)
        return etas

    def project(self, run: Rows, per_row: dict[int, AnyArray]) -> AnyArray:
        """From derivatives in the predictors to derivatives in the coefficients."""
        parts = ((run.designs[k], per_row[k]) for k in self.slices)
        return self.mode.xp.concatenate(
            [values.sum(keepdims=True) if x is None else x @ values for x, values in parts]
        )

    def scaled(self, design: AnyArray | None, values: AnyArray) -> AnyArray:
        return values[None] if design is None else self.mode.stored(design * values[None])

    def _products(self, run: Rows, found: Expansion) -> AnyArray:
        xp, terms = self.mode.xp, {(_BORDER, _BORDER): found.value, **found.second}
        terms |= {(k, _BORDER): score for k, score in found.first.items()}
        designs = (*run.designs, None)  # the border's comes last
        sums = []
        for right, pairs in self._groups.items():
            left = [self.scaled(designs[i], terms[max(i, j), min(i, j)]) for i, j in pairs]
            sums.append(self.mode.inner_products(xp.concatenate(left), designs[right]).ravel())
        return xp.concatenate(sums)

    def _assembled(self, products: AnyArray) -> Quadratic:
        bordered, size = products[self._position], self.size
        return Quadratic(bordered[size, size], bordered[size, :size], -bordered[:size, :size])

    def _sum(self, of_run: Callable[[Rows], AnyArray], length: int) -> AnyArray:
        mode, span = self.mode, self.span
        if span is None:
            return of_run(self.data)

        def add(state: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
            index, total = state
            return index + 1, total + of_run(jax.tree.map(lambda x: mode.take(x, index), self.data))

        first, end = span[0], span[1]
        return mode.loop(lambda state: state[0] < end, add, (first, mode.xp.zeros(length)))[1]


@lru_cache(maxsize=16)
def _layout(
    parameters: tuple[tuple[int, int, int, bool], ...],
) -> tuple[dict[int, list[Pair]], np.ndarray]:
    """How few products give every sum, and where each sum goes in a bordered Hessian.

    A parameter comes as its position, the ends of its coefficients, and whether it is constant.
    A pair (i, j) stands for design i, times a derivative, times design j. Pairs are grouped by
    their right factor, with all constant ones together, so that a group is one matrix product.
    """
    size = parameters[-1][2]
    spans = {k: np.arange(start, stop) for k, start, stop, _ in parameters}
    spans[_BORDER] = np.array([size])
    varying = [k for k, _, _, is_constant in parameters if not is_constant]
    varying.sort(key=lambda k: -len(spans[k]))
    order = varying + [k for k in spans if k not in varying]
    groups: dict[int, list[Pair]] = {}
    position, taken = np.zeros((size + 1, size + 1), np.int32), 0
    for rank, j in enumerate(order):
        for i in order[rank:]:
            groups.setdefault(j if j in varying else _BORDER, []).append((i, j))
            cells = np.arange(len(spans[i]) * len(spans[j])).reshape(len(spans[i]), -1) + taken
            position[np.ix_(spans[j], spans[i])] = cells.T
            position[np.ix_(spans[i], spans[j])] = cells
            taken += cells.size
    return groups, position
