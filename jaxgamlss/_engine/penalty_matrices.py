"""From users' penalty matrices to the diagonal penalties that the solver takes."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.options import by_parameter
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import block_diagonal
from jaxgamlss._errors import InputError
from jaxgamlss.families import Family
from jaxgamlss.smooths._internal import Penalties

_RANK_TOLERANCE = 1e-11
_DIAGONAL_TOLERANCE = 1e-6


class Diagonalized(NamedTuple):
    basis: Array  # from the new coefficients to the user's
    penalties: Penalties
    slices: list[slice]  # each parameter's penalties
    exact: AnyArray  # whether the matrices are positive semidefinite, and diagonal in that basis

    @property
    def unpenalized(self) -> AnyArray:
        return ~self.penalties.diagonals.any(0)

    def in_basis(self, matrices: Sequence[Array], basis: Array) -> Array:
        """The diagonal penalties as whole matrices, with the derivatives of the user's."""
        parts, start = [], 0
        for stack in matrices:
            own = basis[None, start : start + stack.shape[-1]]
            change = stack - jax.lax.stop_gradient(stack)
            parts.append(own.mT @ (change + change.mT) @ own / 2)
            start += stack.shape[-1]
        return jnp.concatenate(parts) + jax.vmap(jnp.diag)(self.penalties.diagonals)


def read_penalties(
    family: Family, slices: Sequence[slice], penalties: Mapping[str, Any] | None
) -> tuple[list[Array], tuple[bool, ...]]:
    """A stack of matrices for each parameter, and whether their weights are to be selected."""
    given = by_parameter(family, penalties, "penalties")
    stacks, selected = [], []
    for parameter, own in zip(family.parameters, slices, strict=True):
        size, value = own.stop - own.start, given.get(parameter.name, [])
        is_list = isinstance(value, list | tuple)
        matrices = [jnp.asarray(each, float) for each in (value if is_list else [value])]
        for matrix in matrices:
            if matrix.shape not in ((size,), (size, size)):
                raise InputError(
                    f"A penalty of {parameter.name!r} has shape {matrix.shape}. Its design has "
                    f"{size} columns, so give a {size} × {size} matrix or its diagonal."
                )
        square = [jnp.diag(matrix) if matrix.ndim == 1 else matrix for matrix in matrices]
        stacks.append(jnp.stack(square) if square else jnp.zeros((0, size, size)))
        selected.append(is_list and bool(square))
    return [_constant(s) if any(selected) else s for s in stacks], tuple(selected)


@jax.custom_jvp
def _constant(matrices: Array) -> Array:
    return matrices


@_constant.defjvp
def _(*_: Any) -> Any:
    raise InputError("Penalties cannot be differentiated while smoothness is being selected.")


def diagonalize(matrices: Sequence[Array], selected: Sequence[bool]) -> Diagonalized:
    counts = [len(stack) for stack in matrices]
    slices = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
    smoothing = np.where(np.repeat(selected, counts), np.nan, 1.0)
    size = sum(stack.shape[-1] for stack in matrices)
    if not any(counts):
        none = Penalties(np.zeros((0, size)), smoothing, smoothing)
        return Diagonalized(jnp.eye(size), none, slices, True)
    bases, diagonals, exact = zip(*map(_common_basis, jax.lax.stop_gradient(matrices)), strict=True)
    joined = jax.scipy.linalg.block_diag(*diagonals)
    penalties = Penalties(joined, smoothing, np.full_like(smoothing, np.nan))
    return Diagonalized(block_diagonal(list(bases)), penalties, slices, jnp.stack(exact).all())


def _common_basis(stack: Array) -> tuple[Array, Array, Array]:
    """A basis in which all these matrices are diagonal, their diagonals, and whether it is one."""
    count, size, _ = stack.shape
    if not count:
        return jnp.eye(size), jnp.zeros((0, size)), jnp.array(True)
    stack = (stack + stack.mT) / 2
    norms = abs(stack).max((1, 2), keepdims=True)
    norms = jnp.where(norms > 0, norms, 1.0)
    # Whiten their sum. What is left commutes, if a common basis exists, so that the eigenvectors
    # of an irregular mixture serve for all.
    total = (stack / norms).sum(0)
    diagonal = jnp.diagonal(total)
    scale = jnp.where(diagonal > _RANK_TOLERANCE**2, diagonal, 1.0) ** -0.5
    values, vectors = jnp.linalg.eigh(total * jnp.outer(scale, scale))
    penalized = values > _RANK_TOLERANCE
    basis = vectors * jnp.outer(scale, jnp.where(penalized, values, 1.0) ** -0.5)
    if count > 1:
        mixture = jnp.tensordot(np.sqrt(np.arange(2.0, count + 2)), stack / norms, 1)
        # Distinct negative values keep the unpenalized directions apart, and first.
        apart = jnp.diag(jnp.where(penalized, 0.0, np.arange(-size, 0.0)))
        basis = basis @ jnp.linalg.eigh(basis.T @ mixture @ basis + apart)[1]
    shares = basis.T[None] @ (stack / norms) @ basis[None]
    diagonals = jnp.diagonal(shares, axis1=1, axis2=2)
    diagonals = jnp.where(penalized[None] & (diagonals > _RANK_TOLERANCE), diagonals, 0.0)
    exact = (abs(shares - jax.vmap(jnp.diag)(diagonals)) < _DIAGONAL_TOLERANCE).all()
    return basis, diagonals * norms[:, 0], exact
