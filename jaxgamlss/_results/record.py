"""All that is known of a fit. The other modules of this package are functions of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._design import SmoothTerm
from jaxgamlss._engine import Estimates
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model
from jaxgamlss._null_space import NullSpace
from jaxgamlss._results import selection


class Term(NamedTuple):
    parameter: str
    label: str
    local: slice  # its columns in the parameter's design
    columns: slice  # its coefficients among all
    smooth: SmoothTerm | None

    @property
    def name(self) -> str:
        return f"{self.label} in {self.parameter}"


def terms_of(model: Model) -> Iterator[Term]:
    for parameter, predictor in model.design.predictors.items():
        smooths = [None] * (len(predictor.terms) - len(predictor.smooths)) + [*predictor.smooths]
        start = model.slices[parameter].start
        for (label, local), smooth in zip(predictor.terms.items(), smooths, strict=True):
            columns = slice(start + local.start, start + local.stop)
            yield Term(parameter, label, local, columns, smooth)


@dataclass(frozen=True, eq=False)
class Record:
    """The estimates have a leading axis in a batch, and so has what is derived from them."""

    model: Model
    estimates: Estimates
    sample: Sample | None = None
    missing: int = 0  # rows dropped for missing values
    cov_type: str = "nonrobust"
    sandwich: np.ndarray | None = None
    null_space: NullSpace | None = None  # None if nothing is aliased
    widened: np.ndarray | None = None  # the covariance that allows for selected smoothness

    def rows(self, purpose: str) -> Sample:
        if self.sample is None:
            raise InputError(f"A model loaded from a file holds no rows. {purpose}")
        return self.sample

    @property
    def cov(self) -> np.ndarray:
        return next(x for x in (self.widened, self.sandwich, self.estimates.cov) if x is not None)

    def for_bands(self, unconditional: bool) -> "Record":
        """If `unconditional`, its `cov` allows for the uncertainty of the selected smoothness."""
        if not (_checks.flag("unconditional", unconditional) and selection.is_selected(self.model)):
            return self
        if self.sandwich is not None:
            cause = "has a robust covariance. Use the fit that it came from"
        elif self.model.spec.criterion != "reml":
            cause = f'has criterion="{self.model.spec.criterion}". Fit it with criterion="reml"'
        elif not np.isfinite(self.estimates.llf):
            return self  # it has no estimates either
        elif np.isnan(self.estimates.criterion):
            cause = "was saved in format 1, which does not hold that. Fit it again"
        else:
            return replace(self, widened=self._unconditional_cov)
        raise InputError(
            "unconditional=True needs the curvature of the marginal likelihood, and this model "
            f"{cause}."
        )

    @cached_property
    def _unconditional_cov(self) -> np.ndarray:
        return selection.unconditional_cov(self.model, self.estimates)

    @property
    def penalty(self) -> np.ndarray:
        """The diagonal of the whole penalty."""
        return self.estimates.smoothing @ self.model.design.penalties.diagonals

    @property
    def inestimable(self) -> np.ndarray:
        """The aliased coefficients, and those that a data set's own aliasing would redefine."""
        aliased, space = self.estimates.aliased, self.null_space
        return aliased if space is None else aliased | space.undetermined(aliased.shape)

    @property
    def withheld(self) -> np.ndarray:
        """The coefficients that have no Wald statistics."""
        return self.inestimable | self.estimates.unbounded

    @property
    def params(self) -> np.ndarray:
        return np.where(self.inestimable, np.nan, self.estimates.coef)

    @property
    def bse(self) -> np.ndarray:
        variances = self.cov.diagonal(axis1=-2, axis2=-1)
        return np.sqrt(np.where(self.withheld | ~(variances > 0), np.nan, variances))

    @property
    def tvalues(self) -> np.ndarray:
        return self.params / self.bse

    @property
    def pvalues(self) -> np.ndarray:
        from scipy.special import ndtr

        return 2 * ndtr(-abs(self.tvalues))

    @property
    def edf(self) -> np.ndarray:
        return self.estimates.edf.sum(-1)

    @cached_property
    def charged_df(self) -> np.ndarray:
        """What AIC and BIC count: `edf`, and more for selecting the smoothness."""
        return self.edf + selection.extra_df(self.model, self.estimates)

    @property
    def aic(self) -> np.ndarray:
        return 2 * (self.charged_df - self.estimates.llf)

    @property
    def bic(self) -> np.ndarray:
        nobs = self.estimates.nobs
        return np.log(np.where(nobs > 0, nobs, np.nan)) * self.charged_df - 2 * self.estimates.llf

    @property
    def index(self) -> pd.MultiIndex:
        """A copy, since a caller can rename the levels of what is returned."""
        return self.model.index.copy()

    @property
    def warm_start(self) -> np.ndarray | None:
        """For refits. On an edge the likelihood is flat, and they could not find their way back."""
        return None if self.estimates.unbounded.any() else self.estimates.coef


def sorted_as_given(keys: list[tuple[str, ...]], names: list[Any]) -> pd.MultiIndex:
    """An index whose leading levels count as sorted, so that partial keys draw no warning."""
    parts = [pd.factorize(pd.Index([key[i] for key in keys])) for i in range(len(names))]
    return pd.MultiIndex([level for _, level in parts], [codes for codes, _ in parts], names=names)


def parametric(model: Model) -> np.ndarray:
    """The positions of the coefficients that belong to no smooth term."""
    spans = (term.columns for term in terms_of(model) if term.smooth is None)
    return np.array([i for span in spans for i in range(span.start, span.stop)], int)


def aligned(sample: Sample, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Values of the fitted rows, in a new array with a place for every row of the input."""
    whole = np.full((len(sample.kept), *values.shape[1:]), fill)
    whole[sample.kept] = values
    return whole


def weights_of(sample: Sample) -> np.ndarray:
    return np.ones(len(sample.y)) if sample.weights is None else sample.weights
