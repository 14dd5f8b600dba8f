"""The fit as a pure JAX function, for the user's own `jit`, `vmap` and `grad`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient
from jax.typing import ArrayLike

from jaxgamlss import families
from jaxgamlss._engine import implicit
from jaxgamlss._engine.likelihood import Rows, owned_by
from jaxgamlss._engine.options import by_parameter, fixed_value, make_spec, with_dispersion
from jaxgamlss._engine.penalty_matrices import Diagonalized, diagonalize, read_penalties
from jaxgamlss._engine.problem import Estimates, Spec
from jaxgamlss._engine.runtime import solve_mappable
from jaxgamlss._engine.solver import conclude, condition, screen
from jaxgamlss._engine.status import Status
from jaxgamlss._errors import InputError
from jaxgamlss.families._internal import Multinomial, Ordinal


class Solution(NamedTuple):
    """The result of `fit_arrays`, a pytree. Its numbers are NaN if the data cannot be fitted.

    Attributes:
        coef: The coefficients by estimated parameter, with 0 for an aliased column.
        llf: The log-likelihood.
        converged: Whether a maximum was reached.
        status: A value of `Status`.
        edf: The effective degrees of freedom.
        cov: The covariance of all coefficients, in the order of the family's parameters.
        smoothing: The smoothing parameters, for each parameter whose smoothness was selected.
        boundary: Whether each estimated parameter ended on an edge.
    """

    coef: dict[str, Array]
    llf: Array
    converged: Array
    status: Array
    edf: Array
    cov: Array
    smoothing: dict[str, Array]
    boundary: dict[str, Array]


def require_x64(function: str) -> None:
    if not jax.enable_x64.value:
        raise InputError(
            f"{function} needs 64-bit mode (x64). Call jax.config.update('jax_enable_x64', True) "
            "first, or work inside `with jax.enable_x64(True):`."
        )


def fit_arrays(
    family: str | families.Family,
    y: ArrayLike,
    designs: Mapping[str, ArrayLike],
    *,
    weights: ArrayLike | None = None,
    offsets: Mapping[str, ArrayLike] | None = None,
    penalties: Mapping[str, Any] | None = None,
    trials: ArrayLike | None = None,
    links: Mapping[str, str] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    method: str = "newton",
    criterion: str = "reml",
    max_iter: int = 200,
) -> Solution:
    """Fit one data set given as arrays. It needs JAX's 64-bit mode.

    Args:
        family, links, method, criterion, max_iter: As in `fit`.
        weights, trials, fixed: As in `fit`, but as numbers or vectors, which may be traced.
        y: The response, a vector.
        designs: A matrix (rows × columns) by parameter. An absent parameter is constant.
        offsets: A vector by parameter, on the link scale.
        penalties: By parameter, a matrix S, which takes `coef @ S @ coef / 2` from the
            log-likelihood, or a list of matrices, each with a smoothing parameter to select.
            A vector stands for a diagonal matrix.

    Returns:
        The solution, whose derivatives come from the optimality conditions.
    """
    require_x64("fit_arrays")
    spec = make_spec(families.get(family), links, fixed, method, criterion, max_iter)
    if isinstance(spec.family, Ordinal | Multinomial):
        raise InputError(
            f"fit_arrays cannot read the categories of {spec.family.name!r}. Use fit or fit_batch."
        )
    if criterion in ("ml", "gcv"):
        raise InputError(f'fit_arrays has no criterion="{criterion}". Use "reml", or use fit.')
    rows = _read_rows(spec, y, designs, weights, offsets, trials, fixed or {})
    if not rows.size:
        raise InputError("The model has no coefficients, so there is nothing to estimate.")
    matrices, selected = read_penalties(spec.family, rows.slices, penalties)
    if any(selected):  # a given matrix is a penalty on the likelihood, not a prior
        named = enumerate(spec.family.parameters)
        spec = with_dispersion(spec, {k for k, p in named if p.name in (penalties or {})})
    return _fit(spec, selected, rows, matrices)


def _read_rows(
    spec: Spec, y: Any, designs: Any, weights: Any, offsets: Any, trials: Any, fixed: Any
) -> Rows:
    family = spec.family
    y = _numbers(y, "y")
    if y.ndim != 1 or not len(y):
        raise InputError(
            f"y must be a vector with rows, not of shape {y.shape}. Use vmap for many."
        )

    def vector(values: Any, label: str) -> Array:
        values = _numbers(values, label)
        if values.shape not in ((), y.shape):
            raise InputError(f"{label} has shape {values.shape}, and y has {len(y)} rows.")
        return jnp.broadcast_to(values, y.shape)

    designs = by_parameter(family, designs, "designs")
    offsets = by_parameter(family, offsets, "offsets")
    if (trials is not None) != family._has_trials:
        if trials is not None:
            raise InputError(f"The family {family.name!r} takes no trials=.")
        trials = 1.0
    columns: list[Array | None] = []
    shifts: list[Array | None] = []
    for parameter in family.parameters:
        name = parameter.name
        if parameter.known or name in fixed:
            if name in designs or name in offsets:
                raise InputError(f"{name!r} is not estimated, so it takes no design or offset.")
            value = trials if parameter.known else fixed[name]
            if not (parameter.known or isinstance(value, jax.core.Tracer) or jnp.ndim(value)):
                value = fixed_value(parameter, value)
            columns.append(jnp.zeros((0, len(y))))
            shifts.append(vector(value, name))
            continue
        design = _numbers(designs[name], f"The design of {name!r}") if name in designs else None
        if design is not None and (design.ndim != 2 or len(design) != len(y)):
            raise InputError(
                f"The design of {name!r} has shape {design.shape}. It must be a matrix with "
                f"{len(y)} rows, as y has."
            )
        columns.append(None if design is None else design.T)
        shifts.append(vector(offsets[name], f"The offset of {name!r}") if name in offsets else None)
    weights = vector(1.0 if weights is None else weights, "weights")
    return Rows(y, None, weights, tuple(columns), tuple(shifts))


def _numbers(values: Any, label: str) -> Array:
    try:
        return jnp.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be an array of numbers: {error}") from error


@partial(jax.jit, static_argnums=(0, 1))
def _fit(spec: Spec, selected: tuple[bool, ...], rows: Rows, matrices: list[Array]) -> Solution:
    diagonal = diagonalize(matrices, selected)
    rows = _transformed(_without_absent(rows), diagonal.basis)
    ruled_out = screen(spec, stop_gradient(rows), diagonal.unpenalized)
    ruled_out = jnp.where(diagonal.exact, ruled_out, Status.INCOMPATIBLE_PENALTIES)
    # Undefined weights end the search at its first step, so that a bad lane delays no other.
    sound = rows._replace(weights=jnp.where(ruled_out == 0, rows.weights, jnp.nan))
    conditioned, setup, transform = condition(stop_gradient(sound), diagonal.unpenalized)
    maximum = solve_mappable(spec, conditioned, setup, diagonal.penalties)

    whole = diagonal.basis @ transform
    parts = diagonal.in_basis(matrices, whole)
    maximum = implicit.attach(
        spec,
        any(selected),
        maximum,
        setup,
        diagonal.penalties,
        _transformed(rows, transform),
        parts,
    )
    penalty = jnp.tensordot(maximum.selection.smoothing, parts, 1)
    found = conclude(maximum, setup, transform, penalty, owned_by(spec.dispersion, rows.slices))
    status = jnp.where(ruled_out == 0, found.status, ruled_out)
    return _solution(spec, rows, diagonal, selected, found._replace(status=status))


def _without_absent(rows: Rows) -> Rows:
    """Rows of weight 0 take the values of a real row, so that they leave derivatives finite."""
    present = rows.weights > 0

    def fill(x: Array) -> Array:
        usable = jnp.broadcast_to(present, x.shape)
        return jnp.where(usable, x, x[..., present.argmax(), None])

    return jax.tree.map(fill, rows._replace(weights=None))._replace(weights=rows.weights)


def _transformed(rows: Rows, transform: Array) -> Rows:
    designs = zip(rows.designs, rows.slices, strict=True)
    return rows._replace(
        designs=tuple(None if x is None else transform[own, own].T @ x for x, own in designs)
    )


def _solution(
    spec: Spec, rows: Rows, diagonal: Diagonalized, selected: tuple[bool, ...], found: Estimates
) -> Solution:
    fitted = jnp.isfinite(found.llf) & (found.status < Status.INVALID_DATA)
    coef, llf, edf, cov, smoothing = (
        jnp.where(fitted, value, jnp.nan)
        for value in (
            diagonal.basis @ found.coef,
            found.llf,
            found.edf.sum(),
            diagonal.basis @ found.cov @ diagonal.basis.T,
            found.smoothing,
        )
    )
    names = [parameter.name for parameter in spec.family.parameters]
    own = {name: s for name, s in zip(names, rows.slices, strict=True) if s.stop > s.start}
    return Solution(
        coef={name: coef[s] for name, s in own.items()},
        llf=llf,
        converged=found.status == Status.CONVERGED,
        status=found.status,
        edf=edf,
        cov=cov,
        smoothing={
            name: smoothing[s]
            for name, s, chosen in zip(names, diagonal.slices, selected, strict=True)
            if chosen
        },
        boundary={name: fitted & found.unbounded[s].any() for name, s in own.items()},
    )
