"""The coefficients as the user sees them.

Those of `bs="re"` and `bs="fs"` are always among them. With many levels the engine has fitted the
term as a random one, so here its effects are put after the other coefficients of their parameter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError
from jaxgamlss._machine import memory
from jaxgamlss._results.mixed import FittedEffects, Reach
from jaxgamlss._results.record import Record

_COPIES = 6


@dataclass(frozen=True)
class Listing:
    record: Record

    @property
    def index(self) -> pd.MultiIndex:
        if not (added := self.record.model.listed_levels):
            return self.record.index
        keys = [*self.record.index, *added]
        return pd.MultiIndex.from_tuples(keys, names=self.record.index.names)[self._order]

    @cached_property
    def params(self) -> np.ndarray:
        return self._joined(self.record.params, errors=False)

    @cached_property
    def bse(self) -> np.ndarray:
        return self._joined(self.record.bse, errors=True)

    @property
    def tvalues(self) -> np.ndarray:
        return self.params / self.bse

    @property
    def pvalues(self) -> np.ndarray:
        from scipy.special import ndtr

        return 2 * ndtr(-abs(self.tvalues))

    @property
    def cov(self) -> np.ndarray:
        """Of one fit."""
        record, effects = self.record, self.record.effects
        cov, withheld = record.cov, record.withheld
        if record.model.listed_levels:
            size = (
                len(self._order)
                if effects is None
                else max(len(self._order), len(effects.found.modes))
            )
            _check_memory("The covariance matrix", _COPIES * size**2)
            if effects is None:
                return np.full((size, size), np.nan)
            reaches, identity = _reaches(effects), np.eye(len(effects.found.modes))
            loads = np.hstack([own.times(identity) for own in reaches])
            follows = np.hstack([np.eye(len(cov)), effects.found.follows @ loads])
            own = effects.solve(loads.T) @ loads + np.diag(np.hstack([x.unseen for x in reaches]))
            cov = follows.T @ cov @ follows + np.pad(own, (len(cov), 0))
            cov = cov[np.ix_(self._order, self._order)]
            withheld = np.pad(withheld, (0, len(own)))[self._order]
        return np.where(withheld | withheld[:, None], np.nan, cov)

    def padded(self, flags: np.ndarray) -> np.ndarray:
        """A flag for each coefficient, with False for the levels."""
        return np.pad(flags, (0, len(self.record.model.listed_levels)))[self._order]

    @cached_property
    def _order(self) -> np.ndarray:
        model = self.record.model
        ranks = {name: rank for rank, name in enumerate(model.slices)}
        owners = [ranks[name] for name, _ in (*model.index, *model.listed_levels)]
        return np.argsort(owners, kind="stable")

    def _joined(self, values: np.ndarray, errors: bool) -> np.ndarray:
        model = self.record.model
        if not model.listed_levels:
            return values
        _check_memory("The table", _COPIES * self.record.estimates.llf.size * len(self._order))
        rows = np.full((self.record.estimates.llf.size, len(model.listed_levels)), np.nan)
        for row, record in zip(rows, self.record.each, strict=True):
            if (effects := record.effects) is not None:
                row[:] = np.hstack(
                    [
                        np.sqrt(effects.variance(own, record.cov))
                        if errors
                        else own.times(effects.found.modes)
                        for own in _reaches(effects)
                    ]
                )
        if errors:  # a variance of 0 leaves no Wald statistics
            rows[rows == 0] = np.nan
        return np.hstack([values, rows.reshape(*values.shape[:-1], -1)])[..., self._order]


def _check_memory(what: str, numbers: int) -> None:
    if 8 * numbers > memory():
        raise InputError(
            f"{what} with all the levels of a random smooth takes {8 * numbers / 1e9:,.0f} GB, "
            f"and this machine has {memory() / 1e9:,.0f} GB. The levels of (1 | g) are in "
            "random_effects alone."
        )


def _reaches(effects: FittedEffects) -> list[Reach]:
    return [
        effects.of_levels(key, np.arange(len(term.cells))).take(term.coefficients[1])
        for key, term in effects.model.design.random.items()
        if term.is_smooth
    ]
