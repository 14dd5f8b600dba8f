"""Row kernels for the solver on the host: compiled once for a family, and called on NumPy arrays.

Each is compiled for one table of a fixed number of rows, and computes only the blocks of it that
are in use. So one executable serves every formula and every count of rows.
"""

import re
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._engine.likelihood import Expansion, Kernels, Observed, Pair, pairs_of
from jaxgamlss._engine.problem import AnyArray, Data, RowModel, Spec
from jaxgamlss._engine.runtime import kernel_cache, tuning
from jaxgamlss._engine.runtime.workers import aligned_zeros, host_device, own_jax_settings
from jaxgamlss.families import Family, Moments
from jaxgamlss.families._internal import FAMILIES, Composed, to_state

_BLOCK = 256  # rows computed at a time, which keeps the nodes of a quadrature in the cache
_TABLE_ROWS = 4096
_MOST_KERNELS = 512

_kernels: OrderedDict[Hashable, Future[Any]] = OrderedDict()  # the most recently used comes last
_lock = threading.Lock()


class HostKernels(Kernels):
    def __init__(self, model: RowModel, censored: bool) -> None:
        super().__init__(model)
        self._censored, self._pairs = censored, pairs_of(model.estimated)
        self._executables: dict[str, Any] = {}

    def prepare(self, third_derivatives: bool) -> None:
        """Compile what a fit will need, side by side."""
        names = ["derivatives", *["third"] * third_derivatives, "starts"]
        for future in [self._request(name) for name in names]:
            future.result()

    def derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], barrier: AnyArray | None
    ) -> Expansion:
        own = self.model.estimated
        value, *rest = self._over_rows("derivatives", observed, etas, barrier or 0.0)
        first, second = (
            zip(own, rest, strict=False),
            zip(self._pairs, rest[len(own) :], strict=True),
        )
        return Expansion(value, dict(first), dict(second))

    def third_derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], factors: dict[Pair, AnyArray]
    ) -> dict[int, AnyArray]:
        columns = [*etas, *(factors.get(pair, 0.0) for pair in self._pairs)]
        found = self._over_rows("third", observed, columns, 0.0)
        return dict(zip(self.model.estimated, found, strict=True))

    def starts(self, moments: Moments) -> AnyArray:
        return self._call("starts", np.array(moments))

    def log_stretch(self, etas: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        flat, count = self._call("stretch", etas), len(etas)
        return flat[0], flat[1 : count + 1], flat[count + 1 :].reshape(count, count)

    def _over_rows(
        self, name: str, observed: Observed, others: Sequence[AnyArray], barrier: float
    ) -> np.ndarray:
        columns = [x for x in (*observed, *others) if x is not None]
        length, parts = len(observed.y), []
        table = aligned_zeros((len(columns), _TABLE_ROWS))
        for start in range(0, length, _TABLE_ROWS):
            count = min(_TABLE_ROWS, length - start)
            for row, x in zip(table, columns, strict=True):
                row[:count] = x[start : start + count] if getattr(x, "ndim", 0) else x
            parts.append(self._call(name, table, np.array([count, barrier]))[:, :count])
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _call(self, name: str, *args: np.ndarray) -> np.ndarray:
        if name not in self._executables:
            self._executables[name] = self._request(name).result()
        with jax.enable_x64(True):
            return np.asarray(self._executables[name](*args))

    def _request(self, name: str) -> Future[Any]:
        """A thread of its own compiles the kernel, so that the wait for it can be interrupted."""
        key = self.model, name, self._censored and name in ("derivatives", "third")
        with _lock:
            future = _kernels.get(key)
            if future is None or (future.done() and future.exception()):
                future = _kernels[key] = Future()
                threading.Thread(target=_deliver, args=(future, *key)).start()
            _kernels.move_to_end(key)
            if len(_kernels) > _MOST_KERNELS:
                _kernels.popitem(last=False)
        return future


def row_scores(spec: Spec, data: Data, etas: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The unweighted derivative of each row's log-likelihood in each estimated predictor."""
    names = [parameter.name for parameter in spec.family.parameters]
    observed = Observed(data.y, data.upper, np.ones(len(data.y)))
    kernels = HostKernels(spec.row_model, data.upper is not None)
    found = kernels.derivatives(observed, [etas[name] for name in names], None)
    return {names[k]: score for k, score in found.first.items()}


def _deliver(future: Future[Any], model: RowModel, name: str, censored: bool) -> None:
    try:
        with own_jax_settings(host_device()):
            future.set_result(_executable(model, name, censored))
    except BaseException as error:
        future.set_exception(error)


def _executable(model: RowModel, name: str, censored: bool) -> Any:
    """The library's families are known by their names, and others by the program itself."""
    device, lowered = host_device(), None
    if _is_ours(model.family):
        links, intervals = [link.name for link in model.links], censored and model.has_intervals
        key = repr([to_state(model.family), links, model.estimated, name, censored, intervals])
    else:
        lowered = _lower(model, name, censored)
        key = re.sub(r"kernel_[0-9a-f]{32}", "kernel", lowered.as_text())
    if (executable := kernel_cache.load(key, device)) is None:
        lowered = lowered or _lower(model, name, censored)
        executable = lowered.compile(tuning.compiler_options() if device.platform == "cpu" else {})
        kernel_cache.save(key, executable, device)
    return executable


def _is_ours(family: Family) -> bool:
    if isinstance(family, Composed):
        return type(family).__module__.startswith("jaxgamlss.") and _is_ours(family.base)
    return FAMILIES.get(family.name) == family


def _lower(model: RowModel, name: str, censored: bool) -> Any:
    is_tuned = tuning.is_tried() and host_device().platform == "cpu"
    kernels = tuning.RowLoopKernels(model) if is_tuned else Kernels(model)
    if name == "starts":
        starts = lambda moments: kernels.starts(Moments(*moments))  # noqa: E731
        return _lowered(starts, np.zeros(len(Moments._fields)))
    if name == "stretch":
        stretch = lambda etas: jnp.concatenate([x.ravel() for x in kernels.log_stretch(etas)])  # noqa: E731
        return _lowered(stretch, np.zeros(len(model.family.stretching)))

    count, pairs = len(model.links), pairs_of(model.estimated)

    def of_block(block: jax.Array, barrier: jax.Array) -> list[jax.Array]:
        y, *rest = block
        upper = rest.pop(0) if censored else None
        observed, etas, factors = (
            Observed(y, upper, rest[0]),
            rest[1 : count + 1],
            rest[count + 1 :],
        )
        if name == "third":
            found = kernels.third_derivatives(
                observed, etas, dict(zip(pairs, factors, strict=True))
            )
            return [found[k] for k in model.estimated]
        value, first, second = kernels.derivatives(observed, etas, barrier)
        return [value, *(first[k] for k in model.estimated), *(second[pair] for pair in pairs)]

    inputs = 2 + censored + count + len(pairs) * (name == "third")
    outputs = len(model.estimated) + (1 + len(pairs)) * (name != "third")
    function = partial(_over_blocks, of_block, outputs)
    return _lowered(function, np.zeros((inputs, _TABLE_ROWS)), np.zeros(2))


def _lowered(function: Callable[..., Any], *args: np.ndarray) -> Any:
    """Under a new name, so that JAX's own cache misses: what it returns cannot be saved again."""

    def kernel(*args: jax.Array) -> jax.Array:
        return function(*args)

    kernel.__name__ = f"kernel_{uuid.uuid4().hex}"
    return jax.jit(kernel).lower(*args)


def _over_blocks(
    of_block: Callable[..., list[jax.Array]], outputs: int, table: jax.Array, options: jax.Array
) -> jax.Array:
    """`options` holds the number of rows in use, and the barrier's weight."""

    def fill(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        start, results = state
        block = jax.lax.dynamic_slice_in_dim(table, start, _BLOCK, 1, allow_negative_indices=False)
        found = jnp.stack(of_block(block, options[1]))
        return start + _BLOCK, jax.lax.dynamic_update_slice_in_dim(
            results, found, start, 1, allow_negative_indices=False
        )

    first: Any = np.int32(0), jnp.zeros((outputs, _TABLE_ROWS))
    return jax.lax.while_loop(lambda state: state[0] < options[0], fill, first)[1]
