"""A family mixed over independent normal effects on the link scales of its parameters.

With one effect, F(y) = E F(y | h(eta + sd Z)), where h is the inverse link and Z is standard
normal, and likewise the density. Each further effect mixes that mixture again.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.families._base import Family
from jaxgamlss.families._distribution import Distribution, _broadcast
from jaxgamlss.families._links import Link
from jaxgamlss.families._names import unknown_parameter
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    log_complement,
    log_pdf,
    normal_quantile,
    search_quantile,
    take,
)
from jaxgamlss.families._parts import Parameter, Support

_TOLERANCE = 1e-6  # for the estimates of relative errors, which are mostly far too cautious
# The orders of Gauss-Hermite rules, and the |z| beyond which their nodes are not worth their cost.
_REACH = {12: 8.5, 64: 8.5, 128: 30.0, 2048: 30.0}
_BEFORE_PANELS = (12, 64)
_DEGREE = 16  # of the polynomial on a panel
_MOST_PANELS, _MOST_ROUNDS = 200, 60  # rounding noise in a family would be refined for ever
_CHUNK = 2048
_PIECE = 4096  # the one shape for which a link is compiled

Integrand = Callable[[Floats, np.ndarray], Floats]
"""From z of shape (nodes, rows), and those rows, to logs of shape (functions, nodes, rows)."""


class Mixture(Distribution):
    """`params` hold at an effect of 0. `spreads` give a link, and the effect's sd on its scale."""

    def __init__(
        self,
        family: Family,
        params: Mapping[str, ArrayLike],
        spreads: Mapping[str, tuple[Link, ArrayLike]],
    ) -> None:
        super().__init__(family, params)
        sds = {}
        for name, (_, sd) in spreads.items():
            if name not in self.params:
                raise unknown_parameter(family, f"{family.name} parameter", name, [*self.params])
            sds[_key(name)] = sd = np.array(sd, dtype=float)
            if ((sd < 0) | np.isinf(sd)).any():
                raise InputError(f"The {_key(name)} must be finite and not negative.")
        columns = dict(zip([*self.params, *sds], _broadcast(self.params | sds), strict=True))
        self.params = {name: columns.pop(name) for name in self.params}
        self._sds = columns
        # The location comes first, so innermost: it leaves smooth integrands for the others.
        self._mixed: Family | _Mixed = self._family
        for parameter in self._family.parameters:
            if parameter.name in spreads:
                self._mixed = _Mixed(self._mixed, parameter, spreads[parameter.name][0])

    def __repr__(self) -> str:
        return f"<Distribution {self._family.name} over random effects, shape {self.shape}>"

    @property
    def _law(self) -> "Family | _Mixed":
        return self._mixed

    @property
    def _columns(self) -> dict[str, Floats]:
        return self.params | self._sds

    def _log_density(self, y: Floats, p: NumpyParams) -> Floats:
        return _log_density(self._mixed, y, p)

    def _take(self, rows: np.ndarray | slice) -> Self:
        part = super()._take(rows)
        part._sds = {name: values[rows] for name, values in self._sds.items()}
        return part


def _key(name: str) -> str:
    return f"sd of the effect on {name}"


class _Mixed:
    """`base` mixed over one parameter's effect, whose sd is one more of the vectors in `p`."""

    def __init__(self, base: "Family | _Mixed", parameter: Parameter, link: Link) -> None:
        self.base, self.parameter, self.link = base, parameter, link
        self.key = _key(parameter.name)
        self.support: Support = base.support
        self.atoms: tuple[float, ...] = base.atoms
        self.has_closed_moments: bool = base.has_closed_moments

    def given(self, p: NumpyParams, z: Floats | None = None) -> NumpyParams:
        """The base's parameters at effects of `z` sds, of shape (nodes, rows), as flat vectors."""
        own = {name: values for name, values in p.items() if name != self.key}
        if z is None:
            return own
        own = {name: np.broadcast_to(values, z.shape).ravel() for name, values in own.items()}
        one, effect = self.parameter, (z * p[self.key]).ravel()
        # An effect may cross the end of a range that the link does not guard. It stops there.
        ends = np.nextafter(one.lower + 1e-100, np.inf), np.nextafter(one.upper, -np.inf)
        moved = _moved(self.link, own[one.name], effect)
        own[one.name] = np.where(moved == own[one.name], moved, moved.clip(*ends))
        return own

    def average(
        self,
        function: Callable[[Floats, NumpyParams], Floats],
        y: Floats,
        p: NumpyParams,
        mixed: np.ndarray,
    ) -> Floats:
        """log E exp(function), of stacked log probabilities. It is plain where not `mixed`."""

        def integrand(z: Floats, rows: np.ndarray) -> Floats:
            values = function(np.tile(y[rows], len(z)), self.given(take(p, rows), z))
            return np.fmax(values, -np.inf).reshape(-1, *z.shape)  # absurd effects may give NaN

        plain = np.flatnonzero(~mixed)
        parts = [function(y[plain], self.given(take(p, plain)))] if plain.size else []
        parts += [_log_expectation(integrand, rows) for rows in _chunks(mixed)]
        return np.hstack(parts)[:, np.argsort(np.append(plain, np.flatnonzero(mixed)))]

    def log_tails(self, y: Floats, p: NumpyParams) -> Floats:
        inside = self.support.contains(np.floor(y) if self.support.discrete else y)
        mixed = inside & (p[self.key] > 0)
        tails = self.average(self.base.log_tails, y, p, mixed)
        # The larger tail has its digits only as the complement of the smaller.
        return np.where(mixed & (tails > tails[::-1]), log_complement(tails[::-1]), tails)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        result, z = np.full(below.size, np.nan), normal_quantile(below, above)
        mixed = p[self.key] > 0
        if (rows := np.flatnonzero(~mixed)).size:
            result[rows] = self.base.quantile(below[rows], above[rows], self.given(take(p, rows)))
        if (rows := np.flatnonzero(mixed & np.isinf(z))).size:
            # An end of the support that moves with the effect is no end of the mixture's.
            low, high = self._bracket(z[rows], 5 / p[self.key][rows], take(p, rows))
            result[rows] = np.where(low == high, low, np.nan)
        inner = mixed & np.isfinite(z)
        for atom in self.atoms:  # a root finder would stop on either side of the jump
            if (rows := np.flatnonzero(inner)).size:
                before, at = (
                    normal_quantile(*self.log_tails(np.full(rows.size, y), take(p, rows)))
                    for y in (np.nextafter(atom, -np.inf) if atom else -1e-300, atom)
                )
                rows = rows[(before < z[rows]) & (z[rows] <= at)]
                result[rows], inner[rows] = atom, False
        if not self.support.discrete and (rows := np.flatnonzero(inner)).size:
            result[rows] = self._near_root(z[rows], take(p, rows))
        if (rows := np.flatnonzero(mixed & np.isnan(result))).size:
            family = cast(Family, self)  # in all that the search reads
            result[rows] = search_quantile(family, below[rows], above[rows], take(p, rows))
        return result

    def _bracket(self, z: Floats, reach: Floats, p: NumpyParams) -> tuple[Floats, Floats]:
        """The range of the base's quantiles near the normal score `z`, at effects of ±`reach`."""
        from scipy.special import log_ndtr

        scores = np.add.outer([-0.5, -0.5, 0.5, 0.5], z).ravel()
        given = self.given(p, np.outer([-1, 1, -1, 1], reach))
        ends = self.base.quantile(log_ndtr(scores), log_ndtr(-scores), given).reshape(4, -1)
        return ends.min(0), ends.max(0)

    def _near_root(self, z: Floats, p: NumpyParams) -> Floats:
        """The quantile, or NaN. It spares most rows a search through far tails, which are dear."""
        from scipy.optimize.elementwise import find_root

        def surplus(y: Floats, rows: Floats) -> Floats:
            own = rows.astype(int)
            return np.clip(normal_quantile(*self.log_tails(y, take(p, own))) - z[own], -1e3, 1e3)

        ends, rows = self._bracket(z, abs(z) + 0.5, p), np.arange(z.size)
        found = find_root(surplus, ends, args=(rows,), tolerances={"fatol": 1e-11}, maxiter=40)
        return np.where(found.success, found.x, np.nan)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        z, mixed = np.zeros(size), p[self.key] > 0
        z[mixed] = rng.standard_normal(mixed.sum())
        return self.base.sample(rng, size, self.given(p, z))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        """E Y = E m(Z) and Var Y = E [v(Z) + (m(Z) - E Y)²], from the base's m and v.

        A moment is infinite if the base's is at any node. The first rule's reach ±5.5 sds.
        """
        result = np.array(self.base.moments(self.given(p)))
        for rows in _chunks(p[self.key] > 0):
            for order in _REACH:
                nodes, weights = _hermite_rule(order)
                z = np.tile(nodes[:, None], rows.size)
                m, v = np.reshape(self.base.moments(self.given(take(p, rows), z)), (2, *z.shape))
                mean, error = _hermite(m, order)
                variance, second_error = _hermite(v + (m - mean) ** 2, order)
                result[:, rows] = np.where(np.isnan([mean, variance]), np.inf, [mean, variance])
                rough = np.fmax(error / (weights @ abs(m)), second_error / variance) > _TOLERANCE
                if not (rows := rows[rough]).size:
                    break
        return result[0], result[1]


def _log_density(law: Family | _Mixed, y: Floats, p: NumpyParams) -> Floats:
    if isinstance(law, Family):
        return log_pdf(law, y, p)
    mixed = law.support.contains(y) & (p[law.key] > 0)
    return law.average(lambda y, p: _log_density(law.base, y, p)[None], y, p, mixed)[0]


def _chunks(chosen: np.ndarray) -> list[np.ndarray]:
    rows = np.flatnonzero(chosen)
    return [rows[start : start + _CHUNK] for start in range(0, rows.size, _CHUNK)]


def _moved(link: Link, values: Floats, effects: Floats) -> Floats:
    """h(g(values) + effects), in pieces of one shape, so that it compiles once for a link."""
    table = np.zeros((2, -(-values.size // _PIECE) * _PIECE))
    table[:, : values.size] = values, effects
    with jax.enable_x64(True):
        parts = [_move(link, part) for part in np.hsplit(table, table.shape[1] // _PIECE)]
    return np.concatenate(parts)[: values.size]


@partial(jax.jit, static_argnums=0)
def _move(link: Link, table: jax.Array) -> jax.Array:
    values, effects = table
    eta = link.forward(values)  # infinite on a closed end, like alpha = 0, which no effect leaves
    return jnp.where(jnp.isinf(eta) | (effects == 0), values, link.inverse(eta + effects))


def _log_expectation(integrand: Integrand, rows: np.ndarray) -> Floats:
    """log E exp(integrand(Z)), by the cheapest rule that resolves each row."""
    left = np.arange(rows.size)
    for order in _BEFORE_PANELS:
        nodes, weights = _hermite_rule(order)
        logs = integrand(np.tile(nodes[:, None], left.size), rows[left])
        top = logs.max(1)
        mean, error = _hermite(np.exp(logs - top[:, None]), order)
        total = top + np.log(mean)
        if order == _BEFORE_PANELS[0]:
            result = total
        result[:, left] = total
        # A step could lie beyond the last node, so the mass there must not matter either.
        resolved = (error < _TOLERANCE * mean) & (total > np.log(weights[0] / 1e-4))
        if not (left := left[~resolved.all(0)]).size:
            return result
    result[:, left] = _by_panels(integrand, rows[left])
    return result


@cache
def _hermite_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a standard normal variable."""
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(order)
    near = abs(nodes) < _REACH[order]
    return nodes[near], weights[near] / weights.sum()


def _hermite(values: Floats, order: int) -> tuple[Floats, Floats]:
    """The Gauss-Hermite mean along the last axis but one, and an estimate of its error.

    The rule is exact to twice the degree that its nodes interpolate, so the error is about the
    square of the last two Hermite coefficients, in units of the values' sd. At the nodes,
    w He[n-1] is proportional to ±sqrt(w), and He[n-2] to z He[n-1].
    """
    nodes, weights = _hermite_rule(order)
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
        allowed, has_room = total + np.log(_TOLERANCE), np.bincount(own) < _MOST_PANELS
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
