"""A family mixed over independent normal effects on the link scales of its parameters.

With one effect, F(y) = E F(y | h(eta + sd Z)), where h is the inverse link and Z is standard
normal, and likewise the density. Each further effect mixes that mixture again.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss._forks import watched
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families._base import Family
from jaxgamlss.families._distribution import Distribution, _broadcast
from jaxgamlss.families._links import Link
from jaxgamlss.families._names import unknown_parameter
from jaxgamlss.families._numerics import (
    HERMITE_REACH,
    RULE_TOLERANCE,
    Floats,
    NumpyParams,
    hermite_mean,
    hermite_rule,
    log_complement,
    log_expectation,
    log_pdf,
    normal_quantile,
    search_quantile,
    take,
)
from jaxgamlss.families._parts import Parameter, Support

_CHUNK = 2048
_PIECE = 4096  # the one shape for which a link is compiled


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
        parts += [log_expectation(integrand, rows) for rows in _chunks(mixed)]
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
            for order in HERMITE_REACH:
                nodes, weights = hermite_rule(order)
                z = np.tile(nodes[:, None], rows.size)
                m, v = np.reshape(self.base.moments(self.given(take(p, rows), z)), (2, *z.shape))
                mean, error = hermite_mean(m, order)
                variance, second_error = hermite_mean(v + (m - mean) ** 2, order)
                result[:, rows] = np.where(np.isnan([mean, variance]), np.inf, [mean, variance])
                rough = (
                    np.fmax(error / (weights @ abs(m)), second_error / variance) > RULE_TOLERANCE
                )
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


@watched
def _moved(link: Link, values: Floats, effects: Floats) -> Floats:
    """h(g(values) + effects), in pieces of one shape, so that it compiles once for a link."""
    table = np.zeros((2, -(-values.size // _PIECE) * _PIECE))
    table[:, : values.size] = values, effects
    with own_settings():
        parts = [_move(link, part) for part in np.hsplit(table, table.shape[1] // _PIECE)]
    return np.concatenate(parts)[: values.size]


@partial(jax.jit, static_argnums=0)
def _move(link: Link, table: jax.Array) -> jax.Array:
    values, effects = table
    eta = link.forward(values)  # infinite on a closed end, like alpha = 0, which no effect leaves
    return jnp.where(jnp.isinf(eta) | (effects == 0), values, link.inverse(eta + effects))
