"""What `of=` names: a parameter, the mean, a quantile or a probability, given the predictors."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._model import Model, inverse_link
from jaxgamlss._results.prediction import Prediction
from jaxgamlss.families import Distribution, Family
from jaxgamlss.families._internal import Categories, Link, Mixture, moment

Etas = dict[str, np.ndarray]
Function = Callable[[Etas], np.ndarray]

STEP = 1e-3  # of numerical derivatives, in standard errors
_EVENT = re.compile(r"\s*(>=|<=|==|>|<)\s*(.*\S)\s*")
_CHANCES = {">": "logsf", ">=": "log_at_least", "<": "log_below", "<=": "logcdf", "==": "logpmf"}


@dataclass(frozen=True)
class Quantity:
    model: Model
    kind: Literal["parameter", "mean", "quantile", "probability"]
    label: str
    detail: Any = None  # the parameter's name, the quantile's level, or (relation, value)
    on_link: bool = False

    @classmethod
    def of(cls, rows: Prediction, of: Any, link: bool = False) -> "Quantity":
        model, family = rows.record.model, rows.record.model.spec.family
        of = family.parameters[0].name if of is None else of
        if isinstance(of, str) and of in model.links:
            name = model.links[of].name
            label = f"{name}({of})" if link and name != "identity" else of
            return cls(model, "parameter", label, of, link)
        event = _EVENT.fullmatch(of) if isinstance(of, str) else None
        if isinstance(of, str) and of != "mean" and not event:
            error = unknown(f"quantity of {family.name}:", of, [*model.links, "mean"])
            raise InputError(f'{error} Or give a quantile like 0.9, or an event like "> 30".')
        if link:
            raise InputError(f"Only a parameter has a link scale, and of={of!r:.60} is not one.")
        rows.require_known()
        if event:
            detail = event[1], _limit(family, event[1], event[2])
            return cls(model, "probability", f"P(Y {event[1]} {event[2]})", detail)
        if isinstance(of, str):
            return cls(model, "mean", "the mean")
        below = _checks.probability("of=, for a quantile,", of)
        return cls(model, "quantile", f"the {below:g} quantile", below)

    @property
    def has_steps(self) -> bool:
        return self.kind == "quantile" and self.model.spec.family.support.discrete

    def __call__(self, etas: Etas, mixing: Any = None, warns: bool = False) -> np.ndarray:
        """`mixing` is `Prediction.new_effects`, to average over those."""
        if self.kind == "parameter":
            eta = etas[self.detail]
            return eta if self.on_link else inverse_link(self.model.links[self.detail], eta)
        distribution = self.distribution(etas, mixing)
        if self.kind == "mean":
            remedy = "Ask for the median instead, with of=0.5."
            return moment(distribution, 1, remedy if warns else None)
        if self.kind == "quantile":
            return distribution.ppf(self.detail)
        relation, value = self.detail
        return np.asarray(np.exp(getattr(distribution, _CHANCES[relation])(value)))

    def continuous(self, etas: Etas, mixing: Any = None) -> np.ndarray:
        """A count's quantile is that of Y + U - ½, for a uniform U (Machado and Santos Silva)."""
        if not self.has_steps:
            return self(etas, mixing)
        distribution = self.distribution(etas, mixing)
        count = distribution.ppf(self.detail)
        share = (1 - self.detail - distribution.sf(count)) / distribution.pmf(count)
        return np.asarray(count + 0.5 - share.clip(0, 1))

    def distribution(self, etas: Etas, mixing: Any = None) -> Distribution:
        """A move may cross the end of a range that the link does not guard. It stops there."""
        model, values = self.model, {}
        for parameter, link in zip(model.spec.family.parameters, model.spec.links, strict=True):
            value = inverse_link(link, etas[parameter.name])
            if parameter.name in model.slices:
                lower = np.nextafter(parameter.lower + 1e-100, np.inf)
                value = value.clip(lower, np.nextafter(parameter.upper, -np.inf))
            values[parameter.name] = value
        family = model.spec.family
        return Mixture(family, values, mixing) if mixing else Distribution(family, values)

    def step(self, link: Link, error: np.ndarray) -> np.ndarray:
        """For a derivative in a predictor. Steps of a count are averaged over a standard error."""
        if not self.has_steps:
            return STEP * error
        return np.minimum(error, 0.5) if link.unitless else error

    @property
    def inputs(self) -> list[str]:
        """The estimated parameters on which it depends."""
        names = list(self.model.slices)
        return [x for x in names if x == self.detail] if self.kind == "parameter" else names


def slopes(function: Function, etas: Etas, steps: Etas) -> Etas:
    """Central differences in each predictor that has a step. Where that is 0, so is the slope."""
    found = {}
    for name, step in steps.items():
        right, left = (function(etas | {name: etas[name] + side * step}) for side in (1, -1))
        found[name] = np.where(step > 0, (right - left) / (2 * step), 0.0)
    return found


def _limit(family: Family, relation: str, text: str) -> float:
    """The value in an event like "> 30". A category goes by its label."""
    if isinstance(family, Categories):
        if relation != "==":
            family.require_order(f"event with {relation}")
        codes = dict(zip(map(str, family.labels), family.codes, strict=True))
        if (label := text if text in codes else text.strip("'\"")) not in codes:
            raise unknown("category", label, codes)
        return codes[label]
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f'An event in of= ends in a number, like "> 30", not in {text!r:.60}.')
    if relation == "==" and not (family.support.discrete or value in family.atoms):
        raise InputError(f"In {family.name}, the value {text} has a probability of 0. Use > or <.")
    return value
