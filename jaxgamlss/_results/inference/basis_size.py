"""Whether a smooth term's k looks too small.

There are two signs. The penalty may leave nearly all of the basis free, with even its roughest
functions needed. Or the curve may be too rough for the basis to see, and then shows in what the
fit leaves unexplained. Autocorrelated noise gives both signs too, and calls for the opposite
advice, so it is ruled out first.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from jaxgamlss._design import Arrays, read_variable
from jaxgamlss._formula import Evaluator
from jaxgamlss._results.inference.serial import serial_score
from jaxgamlss._results.record import Record, Term, terms_of, weights_of
from jaxgamlss.families._internal import Quantile

_FREE_SHARE = 0.9  # of the penalized degrees of freedom
_RARE = 4.0  # a chi-square this many standard normal deviates high is not taken for chance
_NOTICEABLE = 0.02  # the share of the residual variance that a pattern must hold
_SERIAL, _SUSPECT = 3.5, 2.5  # scores that show autocorrelation: alone, and beside one of the signs


def basis_size_notes(record: Record, positions: np.ndarray) -> list[str]:
    """`positions` are the rows to look at."""
    if any(term.is_serial for term in record.model.spec.random):  # it takes up any pattern
        return []
    notes, evidence = [], _Evidence(record, positions)
    for term in terms_of(record.model):
        smooth = term.smooth
        if smooth is None or smooth.has_levels or record.withheld[term.columns].any():
            continue
        sign = _sign_of_small_k(term, evidence)
        numeric = [
            x for x, levels in zip(smooth.variables, smooth.levels, strict=True) if levels is None
        ]
        numeric *= smooth.summands == 1  # a matrix gives the rows no order
        limit = _SUSPECT if sign else _SERIAL
        if serial := [x for x in numeric if evidence.serial_score(x) > limit]:
            notes.append(_autocorrelation_note(serial[0]))
        elif sign:
            score = "by cross_validate()" if evidence.is_of_quantile else "AIC"
            notes.append(
                f"k may be too small for {term.name}: {sign}. Double k and compare {score}."
            )
    return list(dict.fromkeys(notes))


def _autocorrelation_note(x: str) -> str:
    return (
        f"The residuals show autocorrelation along {x}. A smooth of {x} can mistake it for a "
        "trend, the more so with a larger k, and p-values, intervals and AIC overstate the "
        f"evidence. Add ar1({x}) to the formula, or ar1({x} | g) for several series. It needs "
        "whole steps of time."
    )


def _sign_of_small_k(term: Term, evidence: "_Evidence") -> str | None:
    record, smooth = evidence.record, term.smooth
    assert smooth is not None
    selected = np.isnan(smooth.smoothing) & np.isnan(smooth.target_edf)
    if not (len(selected) and selected.all()):  # the user chose the smoothness
        return None
    edf, size = record.estimates.edf[term.columns].sum(), len(smooth.columns)
    if _is_exhausted(record, term):
        sign = f"it uses {edf:.1f} of its {size} degrees of freedom"
    elif evidence.shows_pattern(term):
        sign = f"the residuals still vary with {smooth.variables[0]}"
    else:
        return None
    return sign if evidence.distinct_values(term) > size + 1 else None


def _is_exhausted(record: Record, term: Term) -> bool:
    own, estimates = term.columns, record.estimates
    penalty, edf = record.penalty[own], estimates.edf[own]
    if not penalty.any() or edf[penalty > 0].mean() < _FREE_SHARE:
        return False
    roughest = np.argsort(penalty)[-max(len(penalty) // 4, 1) :]
    with np.errstate(over="ignore"):  # a coefficient that runs to an edge has no variance
        squares = estimates.coef[own] ** 2 / np.maximum(estimates.cov.diagonal()[own], 1e-300)
        return _is_rare(squares[roughest].sum(), len(roughest))


def _is_rare(chi_square: float, df: int) -> bool:
    """By Wilson and Hilferty's cube root."""
    return bool(np.cbrt(chi_square / df) - 1 + 2 / (9 * df) > _RARE * np.sqrt(2 / (9 * df)))


class _Evidence:
    def __init__(self, record: Record, positions: np.ndarray) -> None:
        self.record, self.sample = record, record.rows("").take(positions)
        self.rows = Evaluator(self.sample.table, record.model.design.memory)
        self._scores: dict[str, float] = {}
        spec = record.model.spec
        self.is_of_quantile = isinstance(spec.family, Quantile)
        # The residuals of these have patterns that are no fault of the model.
        self._is_partial = self.sample.upper is not None or spec.has_entry or self.is_of_quantile

    def serial_score(self, variable: str) -> float:
        if variable not in self._scores:
            self._scores[variable] = self._in_window(variable)._serial_score(variable)
        return self._scores[variable]

    def _in_window(self, variable: str) -> "_Evidence":
        """A random part of many rows has lost its neighbours. This has the middle ones."""
        whole, size = self.record.rows(""), len(self.sample.y)
        if size == len(whole.y):
            return self
        x = read_variable(Evaluator(whole.table, self.rows.memory), variable, None, strict=False)
        start = (len(x) - size) // 2
        return _Evidence(self.record, np.argpartition(x, [start, start + size - 1])[start:][:size])

    def _serial_score(self, variable: str) -> float:
        if self._is_partial:
            return 0.0
        x = read_variable(self.rows, variable, None, strict=False)
        return serial_score(x, self._unexplained(_scaled), weights_of(self.sample))

    def distinct_values(self, term: Term) -> int:
        """They bound k."""
        return len(np.unique(self._values(term), axis=0))

    def shows_pattern(self, term: Term) -> bool:
        """Whether residuals in narrow bins of the variable differ from 0 by more than chance."""
        smooth, model = term.smooth, self.record.model
        is_first = term.parameter == model.spec.family.parameters[0].name
        if not smooth or not is_first or len(smooth.variables) > 1 or self._is_partial:
            return False
        if smooth.summands > 1 or (smooth.by is not None and smooth.level is None):
            return False
        rows = slice(None) if smooth.by is None else self._design[:, term.local].any(1)
        x, residuals = self._values(term)[rows, 0], self._residuals[rows]
        count = min(len(x) // 5, max(4 * len(smooth.columns), 40))
        if count < 4:
            return False
        bins = np.searchsorted(np.sort(x), x) * count // len(x)
        sums, squares, sizes = (np.bincount(bins, v) for v in (residuals, residuals**2, None))
        used = squares > 0
        if not used.any():
            return False
        # Each bin is scaled by its own spread, so that outliers and changing variance do no harm.
        chi_square = (sums[used] ** 2 / squares[used]).sum()
        share = (sums[used] ** 2 / sizes[used]).sum() / squares.sum() - used.sum() / len(x)
        return share > _NOTICEABLE and _is_rare(chi_square, used.sum())

    def _values(self, term: Term) -> np.ndarray:
        assert term.smooth is not None
        pairs = zip(term.smooth.variables, term.smooth.levels, strict=True)
        return np.column_stack([read_variable(self.rows, *pair, strict=False) for pair in pairs])

    @cached_property
    def _arrays(self) -> Arrays:
        return self.record.model.design.arrays(self.sample.table, in_blocks=False)

    @property
    def _design(self) -> np.ndarray:
        return np.asarray(self._arrays.designs[self.record.model.spec.family.parameters[0].name])

    @cached_property
    def _residuals(self) -> np.ndarray:
        residuals = self._unexplained(_ranks)
        # Less than one rank is below what ranks resolve: any pattern there is this regression's.
        return residuals * ((residuals / weights_of(self.sample)).std() > 2 / len(residuals))

    def _unexplained(self, scale: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The response on that scale, less a flexible function of the predictors, and weighted.

        True residuals would need the family's CDF, and so a compilation in every first fit.
        """
        first, *others = self.record.etas(self._arrays).values()
        weights = weights_of(self.sample)
        basis = np.polynomial.legendre.legvander(scale(first), 5)
        columns = [basis, first[:, None] / (abs(first).max() or 1.0)]
        columns += [basis[:, :4] * scale(eta)[:, None] for eta in others if np.ptp(eta) > 0]
        x, y = np.hstack(columns), scale(self.sample.y)
        weighted = x.T * weights
        return weights * (y - x @ np.linalg.lstsq(weighted @ x, weighted @ y, rcond=1e-12)[0])


def _scaled(values: np.ndarray) -> np.ndarray:
    """Between -1 and 1. Unlike ranks, it keeps a smooth curve smooth."""
    return 2 * (values - values.min()) / (np.ptp(values) or 1.0) - 1


def _ranks(values: np.ndarray) -> np.ndarray:
    """Between -1 and 1, and equal for equal values."""
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((2 * counts.cumsum() - counts) / len(values) - 1)[positions]
