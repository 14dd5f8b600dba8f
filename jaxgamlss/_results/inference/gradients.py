"""The delta method for quantities that combine several rows, like a difference or an average."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from jaxgamlss._blocks import dense_runs
from jaxgamlss._results.inference.oversmoothing import forgotten_errors
from jaxgamlss._results.inference.quantities import Etas
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record

_DRAWS = 10_000  # which leave a critical value an error of about 0.015
_MOST_POINTS = 600  # of a curve, over which its greatest error is sought
_NUMBERS_AT_A_TIME = 2**22


@dataclass(frozen=True)
class Gradients:
    """Of some quantities, one to a row, in the coefficients and in the random effects."""

    record: Record
    owners: np.ndarray  # the data set of each, in rising order
    in_coef: np.ndarray
    in_effects: Any  # a sparse matrix, or None

    @classmethod
    def of(cls, rows: Prediction, slopes: Etas, shares: Any, owners: np.ndarray) -> "Gradients":
        """Of `shares @ f`, where f has those `slopes` in each row. `shares` is a CSC matrix."""
        from scipy.sparse import csr_array

        model, effects = rows.record.model, None
        in_coef = np.zeros((len(owners), len(model.index)))
        for name, slope in slopes.items():
            for run, (x,) in dense_runs(rows.design(name)):
                own = shares[:, run]
                used = slice(own.indices.min(initial=len(owners)), own.indices.max(initial=-1) + 1)
                in_coef[used, model.slices[name]] += own[used] @ (x * slope[run, None])
            if (reach := rows.reaches.get(name)) is not None:
                widths = (len(x.effects.found.modes) for x in rows.record.each if x.effects)
                positions = np.tile(np.arange(len(slope)), len(reach.places))
                entries = (reach.weights * slope).ravel(), (positions, reach.places.ravel())
                own = shares @ csr_array(entries, (len(slope), max(widths)))
                effects = own if effects is None else effects + own
        return cls(rows.record, owners, in_coef, None if effects is None else effects.tocsr())

    def __sub__(self, other: "Gradients") -> "Gradients":
        effects = None if self.in_effects is None else self.in_effects - other.in_effects
        return replace(self, in_coef=self.in_coef - other.in_coef, in_effects=effects)

    def errors(self) -> np.ndarray:
        total, cov = self._total, self._cov
        variances, step = np.empty(len(total)), max(_NUMBERS_AT_A_TIME // max(cov[0].size, 1), 1)
        for own in (slice(at, at + step) for at in range(0, len(total), step)):
            if len(cov) == 1:
                half = total[own] @ cov[0]
            else:
                half = np.einsum("np,npq->nq", total[own], cov[self.owners[own]])
            variances[own] = (half * total[own]).sum(1)
        for at, rows in self._by_data_set() if self.in_effects is not None else ():
            step = max(_NUMBERS_AT_A_TIME // self.in_effects.shape[1], 1)
            for some in (rows[i : i + step] for i in range(0, len(rows), step)):
                variances[some] += np.multiply(*self._of_effects(at, some)).sum(1)
        return np.asarray(np.sqrt(np.maximum(variances, 0.0)))

    def critical_values(self, level: float) -> np.ndarray:
        """For each, the `level` quantile of the greatest standardised error in its data set.

        It is simulated from fixed draws (Ruppert, Wand and Carroll 2003, section 6.5), which also
        have the errors that too stiff a penalty hides.
        """
        errors, found = self.errors(), np.zeros(len(self.owners))
        noise = np.empty((0, _DRAWS))
        for at, rows in self._by_data_set():
            if not len(rows := rows[(errors[rows] > 0) & (errors[rows] < np.inf)]):
                continue
            hidden = forgotten_errors(self.record.model, self.record.each[at].estimates)
            hidden = self._total[rows] @ hidden
            # Where a line pivots, its error is next to none, and would set the width of all rows.
            units = np.maximum(errors[rows], np.sqrt(errors[rows] ** 2 + (hidden**2).sum(1)) / 2)
            some = _thinned(np.arange(len(rows)))
            points = rows[some]
            cov = self._total[points] @ self._cov[at] @ self._total[points].T
            cov += hidden[some] @ hidden[some].T
            if self.in_effects is not None:
                loads, solved = self._of_effects(at, points)
                cov += loads @ solved.T
            root = _root(cov / np.outer(units[some], units[some]))
            if root.shape[1] > len(noise):
                noise = np.random.default_rng(0).standard_normal((root.shape[1], _DRAWS))
            greatest = abs(root @ noise[: root.shape[1]]).max(0)
            found[rows] = np.quantile(greatest, level) * units / errors[rows]
        return found

    @property
    def _cov(self) -> np.ndarray:
        cov = self.record.cov
        return cov if cov.ndim == 3 else cov[None]

    @cached_property
    def _total(self) -> np.ndarray:
        """In the coefficients, where the effects follow them."""
        total = self.in_coef.copy()
        for at, rows in self._by_data_set() if self.in_effects is not None else ():
            if (effects := self.record.each[at].effects) is not None:
                follows = effects.found.follows
                total[rows] += self.in_effects[rows][:, : follows.shape[1]] @ follows.T
        return total

    def _of_effects(self, at: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those gradients in one data set's effects, and the same times the effects' covariance."""
        if (effects := self.record.each[at].effects) is None:
            return np.zeros((len(rows), 0)), np.zeros((len(rows), 0))
        loads = self.in_effects[rows][:, : len(effects.found.modes)].toarray()
        return loads, effects.solve(np.nan_to_num(loads))

    def _by_data_set(self) -> Iterator[tuple[int, np.ndarray]]:
        present, starts = np.unique(self.owners, return_index=True)
        spans = pairwise([*starts, len(self.owners)])
        return ((at, np.arange(*ends)) for at, ends in zip(present, spans, strict=True))


def _thinned(rows: np.ndarray) -> np.ndarray:
    if len(rows) <= _MOST_POINTS:
        return rows
    return rows[np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int)]


def _root(correlations: np.ndarray) -> np.ndarray:
    """The principal components that matter, largest first, with signs safe from rounding."""
    variances, axes = np.linalg.eigh(correlations)
    root = (axes * np.sqrt(np.maximum(variances, 0.0)))[:, variances > 1e-4][:, ::-1]
    return np.asarray(root * np.sign(np.cos(np.arange(len(root)) ** 2 + 0.5) @ root))
