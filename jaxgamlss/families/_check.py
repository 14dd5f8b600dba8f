"""A test of a family's definition."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families._base import Family
from jaxgamlss.families._distribution import Distribution
from jaxgamlss.families._links import get_link
from jaxgamlss.families._numerics import Floats, stretch
from jaxgamlss.families._registry import get
from jaxgamlss.families._snapshots import snapshot

_TOLERANCE = 1e-4
_PROBES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
_MAX_COUNTS = 1 << 20


def check(family: str | Family, /, **params: float) -> list[str]:
    """What is wrong with a family at these `params`; an empty list if nothing is.

    It checks that the mass is 1, that the CDF matches the density, and that the first three
    derivatives are finite. A parameter that is left out takes a moderate value.
    """
    family = snapshot(get(family))
    with own_settings(), np.errstate(all="ignore"):
        moderate = {
            one.name: 7.0
            if one.known
            else float(get_link(one.link).inverse(jnp.asarray(0.3 + i / 7)))
            for i, one in enumerate(family.parameters)
        }
        values = moderate | params
        distribution = Distribution(family, values)
        if distribution.shape:
            raise InputError("check() takes one number for each parameter.")
        at = ", ".join(f"{name}={value:.4g}" for name, value in distribution.params.items())
        return [f"At {at}: {problem}" for problem in _problems(distribution)]


def _problems(distribution: Distribution) -> Iterator[str]:
    y, mass = (_masses if distribution.family.support.discrete else _areas)(distribution)
    if np.isnan(mass).any():
        yield f"the log density is NaN near y={y[np.isnan(mass)][0]:.4g}."
        return
    running = np.cumsum(mass)
    total = running[-1]
    if not abs(total - 1) < _TOLERANCE:
        yield f"the total mass is {total:.6g}, not 1. Check the constants and the support."
    if not 0 < total < np.inf:
        return
    probes = np.searchsorted(running, total * _PROBES)
    if distribution.family.has_cdf:
        cdf = distribution.cdf(y[probes])
        for label, given in (("CDF", cdf), ("survival function", 1 - distribution.sf(y[probes]))):
            gaps = np.nan_to_num(abs(given - running[probes]), nan=np.inf)
            if gaps.max() > _TOLERANCE:
                worst = gaps.argmax()
                yield (
                    f"the {label} does not match the density: it gives P(Y <= "
                    f"{y[probes][worst]:.4g}) = {given[worst]:.6g}, and the density "
                    f"{running[probes][worst]:.6g}."
                )
                break
    yield from _bad_derivatives(distribution, y[probes])


def _masses(distribution: Distribution) -> tuple[Floats, Floats]:
    """Counts and their probabilities, over a range that grows until little lies at its ends."""
    support, reach = distribution.family.support, 1024
    while True:
        first = max(support.lower, support.interior - reach)
        y = np.arange(first, min(support.upper, support.interior + reach) + 1)
        mass = distribution.pmf(y)
        outer = mass[abs(y - support.interior) > reach / 2].sum()
        if outer < 1e-7 * mass.sum() or np.isnan(outer) or reach >= _MAX_COUNTS:
            return y, mass
        reach *= 4


def _areas(distribution: Distribution) -> tuple[Floats, Floats]:
    """The right ends and the masses of cells that are halved until each holds little."""
    family = distribution.family
    edges = np.sinh(np.linspace(-6.0, 6.0, 2049))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    for refinement in range(31):
        t = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        y, ends = stretch(t, family.support), stretch(edges, family.support)
        slope = (stretch(t + 1e-4, family.support) - stretch(t - 1e-4, family.support)) / 2e-4
        log_density = np.where(np.isin(y, family.atoms), -np.inf, distribution.logpdf(y))
        # Overflow at absurd values of y is no fault of the formula.
        log_density[~(log_density < np.inf) & (abs(t) > 5)] = -np.inf
        mass = np.exp(log_density) * slope @ weights * np.diff(edges) / 2
        coarse = mass > 1e-3 * mass.sum()
        coarse[log_density.max(1).argmax()] = True  # a narrow peak may hide between the nodes
        coarse = np.convolve(coarse, np.ones(5), "same") > 0
        if refinement == 30 or np.isnan(mass).any():
            break
        edges = np.union1d(edges, t[coarse, 1])
    atoms = np.array(family.atoms)
    y, mass = np.append(atoms, ends[1:]), np.append(distribution.pdf(atoms), mass)
    order = np.argsort(y, kind="stable")
    return y[order], mass[order]


def _bad_derivatives(distribution: Distribution, y: Floats) -> Iterator[str]:
    family = distribution.family
    p = {name: jnp.full(y.shape, value) for name, value in distribution.params.items()}
    free = [one.name for one in family.parameters if not one.known]

    @jax.jit
    def derivatives() -> Any:
        # Reverse mode, as in a fit, shows the NaN that an unused branch of `where` hides.
        def gradient(step: jax.Array) -> jax.Array:
            moved = {name: p[name] + step for name in free}
            total = jax.grad(lambda q: family.logpdf(jnp.asarray(y), p | q).sum())(moved)
            return jnp.stack([total[name] for name in free])

        second = jax.jacfwd(gradient)
        return gradient(jnp.zeros(())), second(0.0), jax.jacfwd(second)(0.0)

    try:
        results = derivatives()
    except (ValueError, NotImplementedError, TypeError) as error:
        yield f"JAX cannot differentiate the log density three times: {error}"
        return
    for order, values in zip(("first", "second", "third"), results, strict=True):
        if (bad := np.argwhere(~np.isfinite(values))).size:
            yield (
                f"the {order} derivative of the log density in {free[bad[0, 0]]} is not finite at "
                f"y={y[bad[0, 1]]:.4g}. Mask the input of a singular operation, not its result."
            )
            return
