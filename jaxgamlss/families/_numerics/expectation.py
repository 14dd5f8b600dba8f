"""Expectations over a standard normal variable, by rules that adapt to each row."""

from collections.abc import Callable
from functools import cache

import numpy as np

from jaxgamlss.families._numerics.protocol import Floats
from jaxgamlss.families._numerics.special import HALF_LOG_2PI

RULE_TOLERANCE = 1e-6  # for the estimates of relative errors, which are mostly far too cautious
# The orders of Gauss-Hermite rules, and the |z| beyond which their nodes are not worth their cost.
HERMITE_REACH = {12: 8.5, 64: 8.5, 128: 30.0, 2048: 30.0}
_BEFORE_PANELS = (12, 64)
_DEGREE = 16  # of the polynomial on a panel
_MOST_PANELS, _MOST_ROUNDS = 200, 60  # rounding noise in a family would be refined for ever

Integrand = Callable[[Floats, np.ndarray], Floats]
"""From z of shape (nodes, rows), and those rows, to logs of shape (functions, nodes, rows)."""


def log_expectation(integrand: Integrand, rows: np.ndarray) -> Floats:
    """log E exp(integrand(Z)), by the cheapest rule that resolves each row."""
    left = np.arange(rows.size)
    for order in _BEFORE_PANELS:
        nodes, weights = hermite_rule(order)
        logs = integrand(np.tile(nodes[:, None], left.size), rows[left])
        top = logs.max(1)
        mean, error = hermite_mean(np.exp(logs - top[:, None]), order)
        total = top + np.log(mean)
        if order == _BEFORE_PANELS[0]:
            result = total
        result[:, left] = total
        # A step could lie beyond the last node, so the mass there must not matter either.
        resolved = (error < RULE_TOLERANCE * mean) & (total > np.log(weights[0] / 1e-4))
        if not (left := left[~resolved.all(0)]).size:
            return result
    result[:, left] = _by_panels(integrand, rows[left])
    return result


@cache
def hermite_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a standard normal variable."""
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(order)
    near = abs(nodes) < HERMITE_REACH[order]
    return nodes[near], weights[near] / weights.sum()


def hermite_mean(values: Floats, order: int) -> tuple[Floats, Floats]:
    """The Gauss-Hermite mean along the last axis but one, and an estimate of its error.

    The rule is exact to twice the degree that its nodes interpolate, so the error is about the
    square of the last two Hermite coefficients, in units of the values' sd. At the nodes,
    w He[n-1] is proportional to ±sqrt(w), and He[n-2] to z He[n-1].
    """
    nodes, weights = hermite_rule(order)
    mean = weights @ values
    centred = values - mean[..., None, :]
    last = np.sqrt(weights) * (-1) ** np.arange(nodes.size)
    squares = (last @ centred) ** 2 + (last * nodes @ centred) ** 2 / order
    return mean, squares / (np.sqrt(weights @ centred**2) + 1e-300)


def _by_panels(integrand: Integrand, rows: np.ndarray) -> Floats:
    """Adaptive Clenshaw-Curtis quadrature in logs, which halves the panels whose error matters.

    Panels share their end nodes, so no step hides between them. The logs lead to a narrow peak
    from any distance, because the node nearest to it outweighs all others.
    """
    nodes, weights, last = _chebyshev_rule()
    reach, peak = np.full(rows.size, 8.0), np.zeros(rows.size)
    own = np.repeat(np.arange(rows.size), 4)
    new = np.stack([own, np.tile([-6.0, -2, 2, 6], rows.size), np.full(own.size, 2.0)])
    kept: list[Floats] = []  # of each panel: row, centre, half width, log integrals, log errors
    for _ in range(_MOST_ROUNDS):
        own, z = new[0].astype(int), new[1] + new[2] * nodes[:, None]
        logs = integrand(z, rows[own])
        third, _, first = np.sort(logs.max(0), axis=0)[-3:]
        best = np.full(rows.size, -np.inf)
        np.maximum.at(best, own, first)
        peak = np.maximum(peak, best)
        # A spike with heavy tails may look slight from the nodes, yet hold all its panel's mass.
        spike = np.where((first == best[own]) & (first > third + 1), -(z**2).min(0) / 2, -np.inf)
        logs = logs - z**2 / 2 - HALF_LOG_2PI
        top = np.maximum(logs.max(1), -1e308)
        heights = np.exp(logs - top[:, None]) * new[2]
        sums = top + np.log([weights @ heights, abs(last @ heights).sum(1)])
        sums[1] = np.maximum(sums[1], spike)
        panels = np.hstack([*kept, np.vstack([new, *sums])])
        own, (parts, errors) = panels[0].astype(int), np.split(panels[3:], 2)
        total = np.full((len(parts), rows.size), -np.inf)
        for whole, part in zip(total, parts, strict=True):
            np.logaddexp.at(whole, own, part)
        allowed, has_room = total + np.log(RULE_TOLERANCE), np.bincount(own) < _MOST_PANELS
        split = (errors > allowed[:, own]).any(0) & has_room[own]
        # The range doubles while the mass outside could matter. For a total of 0, up to ±64.
        least = np.where(np.isfinite(allowed), allowed, -2000.0).min(0)
        wider = np.flatnonzero((peak - reach**2 / 2 > least) & has_room)
        (row, centre, half), edge = panels[:3, split], reach[wider]
        halves = [[row, centre + side * half / 2, half / 2] for side in (-1, 1)]
        new = np.hstack(halves + [[wider, side * 1.5 * edge, edge / 2] for side in (-1, 1)])
        if not new.size:
            break
        kept, reach[wider] = [panels[:, ~split]], 2 * edge
    return total


@cache
def _chebyshev_rule() -> tuple[np.ndarray, ...]:
    """Nodes on [-1, 1], weights, and the rows that give the last two Chebyshev coefficients."""
    nodes = np.polynomial.chebyshev.chebpts2(_DEGREE + 1)
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _DEGREE))
    return nodes, 2 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ coefficients[::2], coefficients[-2:]
