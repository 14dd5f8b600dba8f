"""All that is known of a fit. The other modules of this package are functions of it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._data_sets import DataSets
from jaxgamlss._design import Arrays, GroupTerm, SmoothTerm
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model, one_data_set
from jaxgamlss._null_space import NullSpace
from jaxgamlss._results import selection
from jaxgamlss._results.mixed import Component, FittedEffects, components_of, loading_cov
from jaxgamlss.families._internal import require_density


class Term(NamedTuple):
    parameter: str
    label: str
    local: slice  # its columns in the parameter's design
    columns: slice  # its coefficients among all
    smooth: SmoothTerm | None
    random: GroupTerm | None = None  # it then has no columns

    @property
    def name(self) -> str:
        return f"{self.label} in {self.parameter}"


def all_terms(model: Model) -> list[Term]:
    """With each parameter's random terms after its others."""
    none, order = slice(0, 0), list(model.slices)
    random = (Term(*key, none, none, None, own) for key, own in model.design.random.items())
    return sorted([*terms_of(model), *random], key=lambda term: order.index(term.parameter))


def terms_of(model: Model) -> Iterator[Term]:
    """Those that have coefficients."""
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
    keys: pd.Index | None = None  # of a batch's data sets
    data_sets: DataSets | None = None

    def rows(self, purpose: str) -> Sample:
        if self.sample is None:
            raise InputError(f"A model loaded from a file holds no rows. {purpose}")
        return self.sample

    def pooled(self, purpose: str) -> tuple["Record", np.ndarray]:
        """A batch whose `sample` is its data sets in turn, and each one's number of input rows."""
        if self.data_sets is None:
            raise InputError(f"A batch loaded from a file holds no rows. {purpose}")
        sample, sizes = self.data_sets.joined(np.arange(len(self.data_sets.keys)))
        return replace(self, sample=sample), sizes

    def one(self, position: int) -> "Record":
        """One data set of a batch, with its rows."""
        sample = None if self.data_sets is None else self.data_sets(position)
        return Record(
            self.model,
            one_data_set(self.estimates, position),
            sample,
            0 if sample is None else sample.missing,
            self.cov_type,
            None if self.sandwich is None else self.sandwich[position],
            None if self.null_space is None else self.null_space.of(position),
        )

    def subset(self, sets: np.ndarray) -> "Record":
        """Those data sets of a batch."""
        assert self.keys is not None
        return replace(
            self,
            estimates=Estimates(*(field[sets] for field in self.estimates)),
            sandwich=None if self.sandwich is None else self.sandwich[sets],
            null_space=None if self.null_space is None else self.null_space.subset(sets),
            keys=self.keys[sets],
            data_sets=None if self.data_sets is None else self.data_sets.subset(sets),
        )

    @property
    def converged(self) -> np.ndarray:
        return np.asarray(self.estimates.status == Status.CONVERGED)

    @property
    def cov(self) -> np.ndarray:
        return next((x for x in (self.widened, self.sandwich) if x is not None), self._model_cov)

    @cached_property
    def _model_cov(self) -> np.ndarray:
        """With the uncertainty of the random effects' variances, by the law of total variance."""
        cov = self.estimates.cov
        if not self.model.spec.random:
            return cov
        added = [
            0 * own.cov
            if (x := own.effects) is None
            else x.drift.T @ loading_cov(self.model, x) @ x.drift
            for own in (record.estimates for record in self.each)
        ]
        return cov + np.reshape(added, cov.shape)

    @cached_property
    def each(self) -> list["Record"]:
        """The record of each data set."""
        if not np.ndim(self.estimates.llf):
            return [self]
        sets = range(len(self.estimates.llf))
        return [Record(self.model, one_data_set(self.estimates, i)) for i in sets]

    @cached_property
    def effects(self) -> FittedEffects | None:
        """Of one fit."""
        found = self.estimates.effects
        return None if found is None else FittedEffects(self.model, found)

    @cached_property
    def components(self) -> list[Component]:
        """Of one fit."""
        return components_of(self.model, self.estimates)

    @cached_property
    def integrated_cov(self) -> np.ndarray:
        """Of one fit, with the dispersion held."""
        is_free = ~selection.dispersion_columns(self.model)
        return selection.at_known_dispersion(self.model, self.estimates) * is_free

    @cached_property
    def effect_edf(self) -> dict[tuple[str, str], np.ndarray]:
        """By random term of one fit, the edf of each of its effects."""
        if (effects := self.effects) is None:
            return dict.fromkeys(self.model.design.random, np.full(1, np.nan))
        edf = effects.edf(self.integrated_cov)
        return {key: edf[own.effects] * own.factor.any() for key, own in effects.terms.items()}

    def for_residuals(self, rng: np.random.Generator) -> "Record":
        """Fitted effects absorb noise. At a posterior draw they do not (Waagepetersen 2006)."""
        if not self.model.is_mixed:
            return self
        drawn = [
            own.effects.drawn(rng) if own.effects and own.converged else own.estimates.effects
            for own in self.each
        ]
        effects = drawn[0] if self.keys is None else np.fromiter(drawn, object)
        return replace(self, estimates=self.estimates._replace(effects=effects))

    def etas(self, arrays: Arrays) -> dict[str, np.ndarray]:
        """One fit's predictors, with the random effects of the levels that it knows."""
        etas = self.model.predictors(arrays, self.estimates.coef)
        if (effects := self.effects) is not None:
            for name, reach in effects.reach(arrays.random).items():
                etas[name] = etas[name] + reach.times(effects.found.modes)
        return etas

    def for_bands(self, unconditional: bool) -> "Record":
        """If `unconditional`, its `cov` allows for the uncertainty of the selected smoothness."""
        if not (
            _checks.flag("unconditional", unconditional) and selection.count_selected(self.model)
        ):
            return self
        if self.sandwich is not None:
            cause = "has a robust covariance. Use the fit that it came from"
        elif not self.model.spec.is_marginal:
            cause = f'has criterion="{self.model.spec.criterion}". Fit it with criterion="reml"'
        elif np.isnan(self.estimates.criterion[np.isfinite(self.estimates.llf)]).any():
            cause = "was saved in format 1, which does not hold that. Fit it again"
        else:
            return replace(self, widened=self._unconditional_cov)
        raise InputError(
            "unconditional=True needs the curvature of the marginal likelihood, and this model "
            f"{cause}."
        )

    @cached_property
    def _unconditional_cov(self) -> np.ndarray:
        added = [
            selection.added_cov(self.model, own) if np.isfinite(own.llf) else own.cov
            for own in (record.estimates for record in self.each)
        ]
        return self._model_cov + np.reshape(added, self._model_cov.shape)

    @property
    def penalty(self) -> np.ndarray:
        """The diagonal part of the penalty S. It is positive for each penalized coefficient."""
        return self.estimates.smoothing @ self.model.design.penalties.diagonals

    def times_penalty(self, matrix: np.ndarray) -> np.ndarray:
        """`matrix @ S`, for each data set."""
        return self.model.design.penalties.times(self.estimates.smoothing[..., None, :], matrix)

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
    def pvalues(self) -> np.ndarray:
        from scipy.special import ndtr

        return 2 * ndtr(-abs(self.params / self.bse))

    @cached_property
    def edf(self) -> np.ndarray:
        return self.estimates.edf.sum(-1) + self.summed(
            lambda own: map(np.sum, own.effect_edf.values())
        )

    @cached_property
    def charged_df(self) -> np.ndarray:
        """What AIC and BIC count: `edf`, and more for selecting the smoothness.

        A mixed model counts the parameters of its marginal likelihood.
        """
        if self.model.is_mixed:
            return self.marginal_df
        extra = self.summed(
            lambda own: (
                selection.extra_of_levels(own.effects, own.integrated_cov) if own.effects else ()
            )
        )
        return self.edf + selection.extra_df(self.model, self.estimates) + extra

    @property
    def marginal_df(self) -> np.ndarray:
        """The unpenalized coefficients, the selected smoothing parameters, and the loadings."""
        design = self.model.design
        free = ~design.penalties.diagonals.any(0) & ~self.estimates.aliased
        loadings = sum(term.loading_count for term in design.random.values())
        return free.sum(-1) + selection.count_selected(self.model) + loadings

    def likelihood(self, marginal: bool = False) -> np.ndarray:
        require_density(self.model.spec.family, "A likelihood, AIC or BIC")
        return self.estimates.marginal if marginal else self.estimates.llf

    @property
    def aic(self) -> np.ndarray:
        return 2 * (self.charged_df - self._charged_llf)

    @property
    def bic(self) -> np.ndarray:
        nobs = self.estimates.nobs
        return np.log(np.where(nobs > 0, nobs, np.nan)) * self.charged_df - 2 * self._charged_llf

    @property
    def _charged_llf(self) -> np.ndarray:
        return self.likelihood(marginal=self.model.is_mixed)

    def summed(self, parts: Callable[["Record"], Iterable[float]]) -> np.ndarray | float:
        """For each data set, a sum over its random terms."""
        if not self.model.spec.random:
            return 0.0
        return np.reshape([sum(parts(own)) for own in self.each], np.shape(self.estimates.llf))

    @property
    def index(self) -> pd.MultiIndex:
        """A copy, since a caller can rename the levels of what is returned."""
        return self.model.index.copy()

    @property
    def warm_start(self) -> np.ndarray | None:
        """For refits. On an edge the likelihood is flat, and they could not find their way back."""
        return None if self.estimates.unbounded.any() else self.estimates.coef


def sorted_as_given(keys: Sequence[tuple[str, ...]], names: list[Any]) -> pd.MultiIndex:
    """An index whose leading levels count as sorted, so that partial keys draw no warning."""
    parts = [pd.factorize(pd.Index([key[i] for key in keys])) for i in range(len(names))]
    return pd.MultiIndex([level for _, level in parts], [codes for codes, _ in parts], names=names)


def keyed(keys: pd.Index | None, sizes: np.ndarray | int, labels: pd.Index) -> pd.Index:
    """The `labels` of all data sets in turn, each under its key. A number says that they repeat."""
    if keys is None:
        return labels
    if isinstance(sizes, int):
        labels = labels[np.tile(np.arange(sizes), len(keys))]
    parts = [own if isinstance(own, pd.MultiIndex) else _as_levels(own) for own in (keys, labels)]
    codes = [*(own.repeat(sizes) for own in parts[0].codes), *parts[1].codes]
    levels, names = ([x for own in parts for x in getattr(own, y)] for y in ("levels", "names"))
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def _as_levels(index: pd.Index) -> pd.MultiIndex:
    codes, level = index.factorize()
    return pd.MultiIndex([level], [codes], names=[index.name], verify_integrity=False)


def stacked(
    tables: list[dict[Any, Any]], keys: pd.Index | None, names: list[str], columns: list[str]
) -> pd.DataFrame:
    """The rows of one fit's table or, with the data sets' `keys`, of a table for each."""
    rows, labels = (
        [row for own in tables for row in own.values()],
        [x for own in tables for x in own],
    )
    if keys is None:
        return pd.DataFrame(rows, sorted_as_given(labels, names), columns)
    keys = keys.repeat([len(own) for own in tables])
    levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
    levels += [[label[i] for label in labels] for i in range(len(names))]
    return pd.DataFrame(
        rows, pd.MultiIndex.from_arrays(levels, names=[*keys.names, *names]), columns
    )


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
