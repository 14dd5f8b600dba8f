"""Run a family's JAX methods on NumPy vectors of any length, with few compilations."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from jaxgamlss.families._base import Family

Floats = NDArray[np.float64]
Rows = Mapping[str, Floats]
"""Parameters by name, as NumPy vectors of one length."""

_SMALL, _LARGE = 128, 4096  # the only two lengths that are compiled


def log_pdf(family: "Family", y: ArrayLike, p: Rows) -> Floats:
    """The log density at any `y`, which broadcasts against the parameters."""
    return evaluate(family, "logpdf_anywhere", y, p)


def log_tails(family: "Family", y: ArrayLike, p: Rows) -> Floats:
    """log P(Y <= y) and log P(Y > y) at any `y`, stacked."""
    return evaluate(family, "tails_anywhere", y, p)


def log_complement(log_p: Floats) -> Floats:
    """log(1 - exp(log_p))."""
    log_p = np.minimum(log_p, 0.0)
    return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def take(p: Rows, rows: Any) -> Rows:
    return {name: values[rows] for name, values in p.items()}


@partial(jax.jit, static_argnums=(0, 1))
def _run(family: "Family", method: str, y: jax.Array, p: dict[str, jax.Array]) -> Any:
    return getattr(family, method)(y, p)


def evaluate(family: "Family", method: str, y: ArrayLike, p: Rows) -> Floats:
    arrays = np.broadcast_arrays(np.asarray(y, dtype=float), *p.values())
    shape, size = arrays[0].shape, arrays[0].size
    step = _SMALL if size <= 8 * _SMALL else _LARGE
    table = np.ones((len(arrays), max(step, -(-size // step) * step)))
    for row, values in zip(table, arrays, strict=True):
        row[:size].reshape(shape)[...] = values
    with jax.enable_x64(True):
        parts = [
            _run(family, method, chunk[0], dict(zip(p, chunk[1:], strict=True)))
            for chunk in np.split(table, table.shape[1] // step, axis=1)
        ]
        result = np.concatenate([np.asarray(part) for part in parts], axis=-1)
    return result[..., :size].reshape(result.shape[:-1] + shape)
