"""Row kernels for the solver on the host: compiled once for a family, called on NumPy arrays."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Expansion, Kernels, Observed, Pair, pairs_of
from jaxgamlss._engine.problem import AnyArray, Data, RowModel, Spec
from jaxgamlss._engine.runtime.kernel_programs import TABLE_ROWS, KernelName, executable
from jaxgamlss._engine.runtime.workers import aligned_zeros
from jaxgamlss._forks import is_fork, watched
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families import Moments

_MOST_KERNELS = 256  # of some 10 MB each. One that is dropped loads again from the disk
_FEWEST_SHARED = 4 * TABLE_ROWS

_kernels: OrderedDict[Hashable, Future[Any]] = OrderedDict()  # the most recently used comes last
_lock = threading.Lock()


class HostKernels(Kernels):
    def __init__(self, model: RowModel, censored: bool, executor: Executor | None = None) -> None:
        """An `executor` shares out the rows of a long call."""
        super().__init__(model)
        self._executor = executor
        self._censored, self._pairs = censored, pairs_of(model.estimated)
        self._executables: dict[str, Any] = {}
        self._tables = threading.local()  # reused, as fresh memory takes longer than a small kernel

    @watched
    def prepare(self, third_derivatives: bool) -> None:
        """Compile what a fit will need, side by side."""
        futures = [self._request("derivatives"), self._request("starts")]
        futures += [self._request("audit")] if self.model.restrained else []
        for future in futures + ([self._request("third")] if third_derivatives else []):
            future.result()

    def derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], barrier: AnyArray | None
    ) -> Expansion:
        own = self.model.estimated
        value, *rest = self._over_rows("derivatives", observed, etas, barrier or 0.0)
        first = dict(zip(own, rest[: len(own)], strict=True))
        return Expansion(value, first, dict(zip(self._pairs, rest[len(own) :], strict=True)))

    def third_derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], factors: dict[Pair, AnyArray]
    ) -> dict[int, AnyArray]:
        columns = [*etas, *(factors.get(pair, 0.0) for pair in self._pairs)]
        found = self._over_rows("third", observed, columns, 0.0)
        return dict(zip(self.model.estimated, found, strict=True))

    def audit(self, observed: Observed, etas: Sequence[AnyArray]) -> Sequence[AnyArray]:
        return self._over_rows("audit", observed, etas, 0.0)

    def starts(self, moments: Moments, offsets: AnyArray) -> AnyArray:
        return self._call("starts", np.array(moments), offsets)

    def ridge(self, etas: AnyArray, moments: Moments) -> tuple[AnyArray, AnyArray, AnyArray]:
        flat, count = self._call("ridge", etas, np.array(moments)), len(etas)
        return flat[0], flat[1 : count + 1], flat[count + 1 :].reshape(count, count)

    def _over_rows(
        self, name: KernelName, observed: Observed, others: Sequence[AnyArray], barrier: float
    ) -> list[np.ndarray]:
        columns = [x for x in (*observed, *others) if x is not None]
        length = len(observed.y)

        def of_table(start: int) -> np.ndarray:
            if not hasattr(self._tables, name):
                setattr(self._tables, name, aligned_zeros((len(columns), TABLE_ROWS)))
            table, count = getattr(self._tables, name), min(TABLE_ROWS, length - start)
            for row, x in zip(table, columns, strict=True):
                row[:count] = x[start : start + count] if getattr(x, "ndim", 0) else x
            return self._call(name, table, np.array([count, barrier]))[:, :count]

        first = of_table(0)
        if length <= TABLE_ROWS:
            return list(first)
        results = [np.empty(length) for _ in first]  # apart, they are small enough to be reused

        def fill(start: int) -> None:
            for whole, part in zip(results, of_table(start) if start else first, strict=True):
                whole[start : start + TABLE_ROWS] = part

        each = map if self._executor is None or length < _FEWEST_SHARED else self._executor.map
        list(each(fill, range(0, length, TABLE_ROWS)))
        return results

    @watched
    def _call(self, name: KernelName, *args: np.ndarray) -> np.ndarray:
        if name not in self._executables:
            self._executables[name] = self._request(name).result()
        with own_settings():
            return np.asarray(self._executables[name](*args))

    def _request(self, name: KernelName) -> Future[Any]:
        """A thread of its own compiles the kernel, so that the wait for it can be interrupted."""
        key = self.model, name, self._censored and name in ("derivatives", "third", "audit")
        with _lock:
            future = _kernels.get(key)
            if future is None or (future.done() and future.exception()):
                future = _kernels[key] = Future()
                threading.Thread(target=_deliver, args=(future, *key), daemon=is_fork()).start()
            _kernels.move_to_end(key)
            if len(_kernels) > _MOST_KERNELS:
                _kernels.popitem(last=False)
        return future


def row_scores(spec: Spec, data: Data, etas: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The unweighted derivative of each row's log-likelihood in each estimated predictor."""
    return row_expansion(spec, data._replace(weights=None), etas).first


class RowExpansion(NamedTuple):
    """Each row's log-likelihood, and its derivatives in the predictors, by parameter."""

    value: np.ndarray
    first: dict[str, np.ndarray]
    second: dict[tuple[str, str], np.ndarray]  # the later parameter comes first


def row_expansion(spec: Spec, data: Data, etas: Mapping[str, np.ndarray]) -> RowExpansion:
    """With the rows' weights. `data` gives the offsets of whatever `etas` lacks."""
    spec, etas = spec.with_entry(), {**data.offsets, **etas}
    names = [parameter.name for parameter in spec.family.parameters]
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    kernels = HostKernels(spec.row_model, data.upper is not None)
    observed = Observed(data.y, data.upper, weights)
    value, first, second = kernels.derivatives(observed, [etas[name] for name in names], None)
    by_pair = {(names[i], names[j]): x for (i, j), x in second.items()}
    return RowExpansion(value, {names[k]: x for k, x in first.items()}, by_pair)


def _deliver(future: Future[Any], model: RowModel, name: KernelName, censored: bool) -> None:
    try:
        future.set_result(executable(model, name, censored))
    except BaseException as error:
        future.set_exception(error)
