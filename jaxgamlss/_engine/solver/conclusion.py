"""From a maximum in conditioned coordinates to estimates in the user's, with edges recognised.

Like the conditioning, this takes NumPy or JAX arrays with any leading axes.
"""

from contextlib import suppress

import jax
import numpy as np

from jaxgamlss._engine.problem import AnyArray, Estimates
from jaxgamlss._engine.solver.coefficients import Setup, evidence
from jaxgamlss._engine.solver.newton import step_scale
from jaxgamlss._engine.solver.solve import Maximum

# A direction is an edge when its standard error, in root mean square of the predictors, passes
# about 30. The likelihood is then within 0.001 of its limit in that direction.
_EDGE_INFORMATION = 1e-3
_EDGE_LOADING = 1e-2  # the share in such a direction that makes a coefficient unbounded


def conclude(
    maximum: Maximum, setup: Setup, transform: AnyArray, penalty: AnyArray, dispersion: np.ndarray
) -> Estimates:
    """`penalty` is the whole penalty matrix in conditioned coordinates.

    The edf of the other coefficients holds the `dispersion` at its estimate, as mgcv's does.
    """
    xp, selection = maximum.coef.__array_namespace__(), maximum.selection
    frozen = (lambda x: x) if xp is np else jax.lax.stop_gradient
    nobs, is_penalized = setup.nobs[..., None], _diagonal(penalty) > 0
    if maximum.pushes is not None:
        penalty = penalty + maximum.pushes.mT @ maximum.pushes
    identity = xp.eye(maximum.coef.shape[-1])[(None,) * setup.nobs.ndim]
    held = xp.where(setup.aliased, nobs * maximum.scale**2, 0.0)
    total = maximum.information + penalty + identity * held[..., None]

    scale = step_scale(_diagonal(frozen(total)), frozen(maximum.scale), frozen(nobs))[..., None]
    least = _EDGE_INFORMATION * evidence(nobs) + 1e-11 * nobs
    # However weak a penalty is, it keeps its coefficients finite. An edge lies among the others.
    lift = identity * (nobs * is_penalized)[..., None]
    vectors, edge = _edges(frozen(total) / (scale * scale.mT) + lift, least)
    directions = vectors / scale
    inner = xp.where(edge, 0.0, directions)
    cov = conditional = inner @ xp.linalg.solve(
        inner.mT @ total @ inner + identity * edge, inner.mT
    )
    if dispersion.any():
        apart = xp.where(dispersion[:, None] == dispersion[None], total, 0.0)
        finite = identity * xp.where(is_penalized, 0.0, least * maximum.scale**2)[..., None]
        conditional = xp.where(dispersion, cov, xp.linalg.inv(apart + finite))

    loadings = (transform @ directions) ** 2
    unbounded = xp.where(edge, loadings, 0.0).sum(-1) > _EDGE_LOADING**2 * loadings.sum(-1)
    pinned = maximum.pinned & ~setup.aliased
    floored = (selection.floor > 0).any(-1)
    back = xp.linalg.inv(transform + identity * setup.aliased[..., None])
    return Estimates(
        coef=(transform @ maximum.coef[..., None])[..., 0],
        cov=transform @ cov @ transform.mT,
        information=back.mT @ maximum.information @ back,
        llf=maximum.llf,
        edf=xp.where(setup.aliased, 0.0, 1 - (conditional * penalty).sum(-2)),
        nobs=setup.nobs,
        smoothing=selection.smoothing,
        aliased=setup.aliased,
        unbounded=unbounded | pinned,
        pinned=pinned,
        status=maximum.status,
        iterations=maximum.iterations,
        criterion=selection.criterion,
        floored=floored
        if selection.variances is None
        else floored | (selection.variances.latent.floor > 0),
        smoothing_information=selection.information,
        drift=selection.drift @ transform.mT,
        marginal=selection.marginal,
        effects=None,
    )


def _edges(information: AnyArray, least: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Orthonormal directions as columns, and which have less than the `least` information."""
    if isinstance(information, np.ndarray):
        with suppress(np.linalg.LinAlgError):  # if none has, this shows it in a tenth of the time
            identity = np.eye(information.shape[-1])
            np.linalg.cholesky(information - least[..., None] * identity)
            return identity, np.zeros((1, len(identity)), bool)
    curvatures, vectors = information.__array_namespace__().linalg.eigh(information)
    return vectors, (curvatures < least)[..., None, :]


def _diagonal(matrices: AnyArray) -> AnyArray:
    return matrices.diagonal(axis1=-2, axis2=-1)
