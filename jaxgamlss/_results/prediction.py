"""A fit's predictors on some rows, and their uncertainty."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._blocks import Matrix, dense_runs, is_large, quadratic_forms, widened
from jaxgamlss._data import as_table, respelled, row_name
from jaxgamlss._design import Arrays, Design, warn_if_far
from jaxgamlss._errors import InputError, warn
from jaxgamlss._null_space import NullSpace, sees_any
from jaxgamlss._results import edges, options
from jaxgamlss._results.categories import labelled
from jaxgamlss._results.mixed import Reach
from jaxgamlss._results.record import Record, Term, aligned, all_terms, sorted_as_given
from jaxgamlss.families import Distribution, Family
from jaxgamlss.families._internal import Entered, Link, Mixture


@dataclass(frozen=True)
class Prediction:
    """Values are for the evaluated rows. `frame` and `spread` align them with the input."""

    record: Record
    arrays: Arrays
    index: pd.Index
    is_fitted: bool  # these are the sample's rows, which may be fewer than `index` has
    entry: dict[str, np.ndarray] = field(default_factory=dict)  # as `Model.entry` gives it
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the evaluated rows
    terms: list[Term] | None = None  # None for all

    @classmethod
    def of(cls, record: Record, new: Any, exclude: Any = None) -> "Prediction":
        return cls._evaluate(record, new, kept_terms(record, exclude)).blanked()

    @classmethod
    def _evaluate(
        cls, record: Record, new: Any, terms: list[Term] | None, offsets: bool = True
    ) -> "Prediction":
        if new is None:
            sample = record.rows("Pass the rows to predict as new=.")
            table, index = sample.table, sample.index
        else:
            table = as_table(new)
            index = table.index
        arrays = arrays_of(record, table, terms, offsets, is_new=new is not None)
        return cls(record, arrays, index.copy(), new is None, {}, table, terms)

    def edited(self, column: str, values: Any) -> "Prediction":
        """The same rows, with other values in one column."""
        table = respelled(self.table, [column]).assign(**{column: values})
        arrays = arrays_of(self.record, table, self.terms)
        arrays = arrays._replace(complete=arrays.complete & self.arrays.complete)
        return replace(self, table=table, arrays=arrays).blanked(always=True)

    def blanked(self, always: bool = False) -> "Prediction":
        """With a NaN offset wherever a predictor cannot be estimated. It spreads to all results."""
        model, space = self.record.model, self.record.null_space
        if space is None or (self.is_fitted and self.terms is None and not always):
            return self
        used = np.full(len(model.index), self.terms is None)
        for term in self.terms or ():
            used[term.columns] = True
        offsets = dict(self.arrays.offsets)
        for name in model.slices:
            blank = self._unknown(name, space, used) & self.arrays.complete
            if blank.any():
                offsets[name] = np.where(blank, np.nan, offsets.get(name, 0.0))
                self._warn_about(name, name, blank)
        return replace(self, arrays=self.arrays._replace(offsets=offsets))

    def _unknown(self, name: str, space: NullSpace, used: np.ndarray) -> np.ndarray:
        return sees_any(self.design(name), space.moves(used)[:, self.record.model.slices[name]])

    @property
    def owners(self) -> np.ndarray:
        """The position of each evaluated row's data set."""
        return np.zeros(len(self.arrays.complete), int)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a distribution which a user asks for."""
        return (-1,)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """What each data set has one of, so that it broadcasts against the evaluated rows."""
        return values

    def _times(self, x: Matrix, vectors: np.ndarray) -> np.ndarray:
        """Each row of `x` times its data set's vector."""
        return x @ vectors

    def _forms(self, x: Matrix, matrices: np.ndarray, z: Matrix) -> np.ndarray:
        """xᵀMz in each row, with its data set's matrix."""
        return quadratic_forms(x, matrices, z)

    def _warn_about(self, what: str, parameter: str, blank: np.ndarray) -> None:
        record, own = self.record, self.record.model.slices[parameter]
        is_aliased = np.atleast_2d(record.estimates.aliased)[:, own].any(0)
        aliased = record.model.index[own][is_aliased].get_level_values("term")
        first = row_name(self.index, int((self.spread(blank) == 1).argmax()))
        warn(
            f"{what} cannot be estimated in {blank.sum():,} row(s), first in {first}, and is NaN "
            "there. The fitted rows lack such a level or combination of values, which left these "
            f"coefficients aliased: {', '.join(aliased[:20])}{', ...' * (len(aliased) > 20)}."
        )

    @cached_property
    def etas(self) -> dict[str, np.ndarray]:
        return self.record.etas(self.arrays)

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        return self.record.model.parameters(self.etas)

    @cached_property
    def reaches(self) -> dict[str, Reach]:
        """The random part of each parameter that has one."""
        effects = self.record.effects
        return {} if effects is None else effects.reach(self.arrays.random)

    def entered(self) -> "Prediction":
        """Given that each response exceeds its start, as it must to be seen."""
        if not self.record.model.spec.has_entry:
            return self
        return replace(self, entry=self.record.model.entry(self.table))

    def responses(self) -> tuple[np.ndarray, np.ndarray | None]:
        """One for each row of the input, and their upper limits if some are censored."""
        if not self.is_fitted:
            return self.record.model.design.response_of(self.table)
        sample = self.record.rows("")
        return self.spread(sample.y), None if sample.upper is None else self.spread(sample.upper)

    @property
    def family(self) -> Family:
        """It takes `parameters` and `entry`."""
        family = self.record.model.spec.family
        return Entered(family) if self.entry else family

    def distribution(self, shape: tuple[int, ...] = (-1,)) -> Distribution:
        """With an element for every row of the input. A new group's is mixed over its effects."""
        self.require_known()

        def arranged(values: np.ndarray) -> np.ndarray:
            return self.spread(values).reshape(shape)

        parameters = {name: arranged(x) for name, x in (self.parameters | self.entry).items()}
        spreads = {name: (link, arranged(sd)) for name, (link, sd) in self.new_effects.items()}
        family = self.family
        return Mixture(family, parameters, spreads) if spreads else Distribution(family, parameters)

    @property
    def new_effects(self) -> dict[str, tuple[Link, np.ndarray]]:
        """For each parameter in which some row's group is new: its link, and the effects' sd."""
        links = self.record.model.links
        reaches = {name: reach for name, reach in self.reaches.items() if reach.unseen.any()}
        return {name: (links[name], np.sqrt(reach.unseen)) for name, reach in reaches.items()}

    def require_known(self) -> None:
        """The parameters can be predicted without the number of trials. The response cannot."""
        for name, source in self.record.model.design.known.items():
            if name not in self.arrays.offsets:
                raise InputError(
                    f"The response's distribution depends on its {name}, which the new rows must "
                    f"give as {source}."
                )

    def design(self, parameter: str) -> Matrix:
        constant = np.broadcast_to(1.0, (len(self.arrays.complete), 1))
        return self.arrays.designs.get(parameter, constant)

    def covariance(self, first: str, second: str) -> np.ndarray:
        """Of two predictors, given that whatever is on an edge stays there."""
        slices = self.record.model.slices
        block = self.record.cov[..., slices[first], slices[second]]
        fixed = self._forms(self.design(first), block, self.design(second))
        return fixed + self._through_effects(first, second)

    def _through_effects(self, first: str, second: str) -> np.ndarray | float:
        """A predictor's random part has a variance of its own, and follows the coefficients."""
        effects, cov, slices = self.record.effects, self.record.cov, self.record.model.slices
        reaches = [self.reaches.get(name) for name in (first, second)]
        if effects is None or not any(reaches):
            return 0.0
        total = np.zeros(len(self.arrays.complete))
        if reaches[0] and reaches[1]:
            total += effects.covariance(reaches[0], reaches[1])
            total += reaches[0].unseen * (first == second)  # parameters' effects are independent
        for rows, (x, z) in dense_runs(self.design(first), self.design(second)):
            left, right = (
                np.zeros((len(cov), len(x)))
                if own is None
                else own.take(rows).times(effects.found.follows)
                for own in reaches
            )
            pulled = cov @ right
            total[rows] += (left * (pulled + cov[:, slices[second]] @ z.T)).sum(0)
            total[rows] += (x.T * pulled[slices[first]]).sum(0)
        return total

    def error(self, parameter: str) -> np.ndarray:
        """The standard error of a whole predictor."""
        return self.effect(parameter, slice(None), self._through_effects(parameter, parameter))[1]

    def effect(
        self, parameter: str, local: slice, added: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some columns' part of a predictor, and its standard error: NaN where it is unbounded."""
        record, x = self.record, self.design(parameter)[:, local]
        own = np.arange(len(record.model.index))[record.model.slices[parameter]][local]
        variance = self._forms(x, record.cov[..., own[:, None], own], x) + added
        if (unbounded := record.estimates.unbounded[..., own]).any():
            ran_off = (abs(self._times(x, edges.drift(record)[..., own])) > 0.5) | (variance <= 0)
            is_affected = self._forms(x, unbounded[..., None] * np.eye(len(own)), x) > 0
            variance[ran_off & is_affected] = np.nan
        blank = np.where(self.arrays.complete, 0.0, np.nan)
        estimate = self._times(x, record.estimates.coef[..., own])
        return estimate + blank, np.sqrt(np.maximum(variance, 0.0)) + blank

    def contribution(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """The `effect` of one term, with NaN where it cannot be estimated."""
        estimate, se = self.effect(term.parameter, term.local)
        if term.random is not None:
            if (effects := self.record.effects) is None:
                return np.nan * estimate, np.nan * se
            reach = effects.reach({term[:2]: self.arrays.random[term[:2]]})[term.parameter]
            variance = np.maximum(effects.variance(reach, self.record.cov), 0.0)
            return estimate + reach.times(effects.found.modes), se + np.sqrt(variance)
        if (space := self.record.null_space) is not None:
            used = np.zeros(len(space.dropped), bool)
            used[term.columns] = True
            x = self.design(term.parameter)[:, term.local]
            blank = sees_any(x, space.moves(used)[:, term.columns]) & self.arrays.complete
            if blank.any():
                estimate[blank] = se[blank] = np.nan
                self._warn_about(term.name, term.parameter, blank)
        return estimate, se

    def spread(self, values: np.ndarray) -> np.ndarray:
        sample = self.record.sample
        return aligned(sample, values) if self.is_fitted and sample is not None else values

    def frame(self, columns: dict[Any, np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame({k: self.spread(v) for k, v in columns.items()}, index=self.index)


def kept_terms(record: Record, exclude: Any) -> list[Term] | None:
    """None for all."""
    if exclude is None:
        return None
    left_out = choose_terms(record, exclude)
    return [term for term in all_terms(record.model) if term not in left_out]


def arrays_of(
    record: Record,
    table: pd.DataFrame,
    terms: list[Term] | None,
    offsets: bool = True,
    is_new: bool = False,
) -> Arrays:
    """New rows draw a warning if they lie far from the fitted ones."""
    design = record.model.design
    if terms is None:
        arrays = design.arrays(table)
    else:
        design, arrays = _only(design, table, terms, offsets)
    if is_new:
        warn_if_far(design, table)
    return arrays


def _only(
    design: Design, table: pd.DataFrame, terms: list[Term], offsets: bool
) -> tuple[Design, Arrays]:
    """The design of those terms, and arrays with zeros for all others."""
    predictors, filled = {}, {}
    for name, whole in design.predictors.items():
        wanted = iter([(name, label) in [term[:2] for term in terms] for label in whole.terms])
        predictors[name] = replace(
            whole,
            intercept=whole.intercept and next(wanted),
            parametric=tuple(term for term in whole.parametric if next(wanted)),
            smooths=tuple(term for term in whole.smooths if next(wanted)),
            offsets=whole.offsets if offsets else (),
            random=tuple(term.random for term in terms if term.random and term.parameter == name),
        )
        filled[name] = np.zeros(len(whole.columns), bool)
    for term in terms:
        filled[term.parameter][term.local] = True
    in_blocks = is_large(len(table), design.width)
    design = replace(design, predictors=predictors)
    arrays = design.arrays(table, in_blocks)
    constant = np.broadcast_to(1.0, (len(table), 1))
    designs = {
        name: widened(arrays.designs.get(name, constant), own) for name, own in filled.items()
    }
    return design, arrays._replace(designs=designs)


def choose_terms(record: Record, wanted: Any) -> list[Term]:
    terms = all_terms(record.model)
    if wanted is None:
        return terms
    is_one = isinstance(wanted, str | tuple) or not isinstance(wanted, Iterable)
    pairs, chosen = [term[:2] for term in terms], []
    for item in [wanted] if is_one else wanted:
        named = [i for i, term in enumerate(terms) if _goes_by(term, item)]
        is_label = isinstance(item, str) and any(item == label for _, label in pairs)
        if is_label or not (named or item == "random"):
            named = options.select("term", item if is_one else [item], pairs)
        chosen += named
    return [terms[i] for i in dict.fromkeys(chosen)]


def _goes_by(term: Term, name: Any) -> bool:
    """Beside its label, a random term has the formula's spelling, and `"random"` is all of them."""
    if not isinstance(name, str):
        return False
    if name == "random":
        if term.random is not None:
            return not term.random.is_centred
        return term.smooth is not None and term.smooth.is_of_groups
    return term.random is not None and name.replace(" ", "") == term.random.written.replace(" ", "")


def contributions(record: Record, new: Any, wanted: Any) -> pd.DataFrame:
    """Columns are (statistic, parameter, term)."""
    terms = choose_terms(record, wanted)
    rows = Prediction._evaluate(record, new, terms, offsets=False)
    effects = {term[:2]: rows.contribution(term) for term in terms}
    columns = {
        (statistic, *key): effect[i]
        for i, statistic in enumerate(("estimate", "se"))
        for key, effect in effects.items()
    }
    table = rows.frame(columns)
    table.columns = sorted_as_given(list(columns), [None, "parameter", "term"])
    return table


def centiles(rows: Prediction, percents: Any) -> pd.DataFrame:
    listed = list(percents) if np.ndim(percents) == 1 else [percents]
    distribution = rows.distribution()
    quantiles = {p: distribution.ppf(_checks.percentage(p) / 100) for p in listed}
    quantiles = {p: labelled(distribution.family, own) for p, own in quantiles.items()}
    if listed and max(listed) < 1:
        warn(
            f"Centiles are percentages, and these are all below 1: {max(listed):g} means "
            f"{max(listed):g}%. If you meant probabilities, multiply them by 100."
        )
    return pd.DataFrame(quantiles, index=rows.index).rename_axis(columns="centile")
