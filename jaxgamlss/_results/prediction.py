"""A fit's predictors on some rows, and their uncertainty."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._blocks import Matrix, dense_runs, is_large, quadratic_forms, widened
from jaxgamlss._data import as_table, row_name
from jaxgamlss._design import Arrays, Design
from jaxgamlss._errors import InputError, warn
from jaxgamlss._null_space import sees_any
from jaxgamlss._results import edges, options
from jaxgamlss._results.categories import labelled
from jaxgamlss._results.mixed import Reach
from jaxgamlss._results.record import Record, Term, aligned, all_terms, sorted_as_given
from jaxgamlss.families import Distribution, Family
from jaxgamlss.families._internal import Entered, Mixture


@dataclass(frozen=True)
class Prediction:
    """Values are for the evaluated rows. `frame` and `spread` align them with the input."""

    record: Record
    arrays: Arrays
    index: pd.Index
    is_fitted: bool  # these are the sample's rows, which may be fewer than `index` has
    entry: dict[str, np.ndarray] = field(default_factory=dict)  # as `Model.entry` gives it

    @classmethod
    def of(cls, record: Record, new: Any, exclude: Any = None) -> "Prediction":
        if exclude is None:
            return cls._evaluate(record, new)._blanked(None)
        left_out = choose_terms(record, exclude)
        terms = [term for term in all_terms(record.model) if term not in left_out]
        return cls._evaluate(record, new, terms)._blanked(terms)

    @classmethod
    def _evaluate(
        cls, record: Record, new: Any, terms: list[Term] | None = None, offsets: bool = True
    ) -> "Prediction":
        if new is None:
            sample = record.rows("Pass the rows to predict as new=.")
            table, index = sample.table, sample.index
        else:
            table = as_table(new)
            index = table.index
        design = record.model.design
        arrays = design.arrays(table) if terms is None else _only(design, table, terms, offsets)
        return cls(record, arrays, index.copy(), new is None)

    def _blanked(self, terms: list[Term] | None) -> "Prediction":
        """With a NaN offset wherever a predictor cannot be estimated. It spreads to all results."""
        model, space = self.record.model, self.record.null_space
        if space is None or (self.is_fitted and terms is None):
            return self
        used = np.full(len(model.index), terms is None)
        for term in terms or ():
            used[term.columns] = True
        moves, offsets = space.moves(used), dict(self.arrays.offsets)
        for name, own in model.slices.items():
            blank = sees_any(self.design(name), moves[:, own]) & self.arrays.complete
            if blank.any():
                offsets[name] = np.where(blank, np.nan, offsets.get(name, 0.0))
                self._warn_about(name, name, blank)
        return replace(self, arrays=self.arrays._replace(offsets=offsets))

    def _warn_about(self, what: str, parameter: str, blank: np.ndarray) -> None:
        record, own = self.record, self.record.model.slices[parameter]
        aliased = record.model.index[own][record.estimates.aliased[own]].get_level_values("term")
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

    def entered(self, new: Any = None) -> "Prediction":
        """Given that each response exceeds its start, as it must to be seen. `new` is the table."""
        if not self.record.model.spec.has_entry:
            return self
        table = self.record.rows("").table if new is None else as_table(new)
        return replace(self, entry=self.record.model.entry(table))

    @property
    def family(self) -> Family:
        """It takes `parameters` and `entry`."""
        family = self.record.model.spec.family
        return Entered(family) if self.entry else family

    def distribution(self) -> Distribution:
        """With an element for every row of the input. A new group's is mixed over its effects."""
        self.require_known()
        parameters = {name: self.spread(values) for name, values in self.parameters.items()}
        spec = self.record.model.spec
        links = dict(zip(parameters, spec.links, strict=True))
        spreads = {
            name: (links[name], self.spread(np.sqrt(reach.unseen)))
            for name, reach in self.reaches.items()
            if reach.unseen.any()
        }
        family = self.family
        parameters |= {name: self.spread(values) for name, values in self.entry.items()}
        return Mixture(family, parameters, spreads) if spreads else Distribution(family, parameters)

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
        block = self.record.cov[slices[first], slices[second]]
        fixed = quadratic_forms(self.design(first), block, self.design(second))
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
        own = np.arange(len(record.cov))[record.model.slices[parameter]][local]
        variance = quadratic_forms(x, record.cov[np.ix_(own, own)], x) + added
        if (unbounded := record.estimates.unbounded[own]).any():
            ran_off = (abs(x @ edges.drift(record)[own]) > 0.5) | (variance <= 0)
            affected = x[:, unbounded]
            is_affected = quadratic_forms(affected, np.eye(affected.shape[1]), affected) > 0
            variance[ran_off & is_affected] = np.nan
        blank = np.where(self.arrays.complete, 0.0, np.nan)
        return x @ record.estimates.coef[own] + blank, np.sqrt(np.maximum(variance, 0.0)) + blank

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


def _only(design: Design, table: pd.DataFrame, terms: list[Term], offsets: bool) -> Arrays:
    """With zeros for all other terms, whose columns the table need not have."""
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
    arrays = replace(design, predictors=predictors).arrays(table, in_blocks)
    constant = np.broadcast_to(1.0, (len(table), 1))
    designs = {
        name: widened(arrays.designs.get(name, constant), own) for name, own in filled.items()
    }
    return arrays._replace(designs=designs)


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
