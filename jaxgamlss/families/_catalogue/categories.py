"""What the families of categories share: labels, and the whole numbers that stand for them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss.families._base import Family
from jaxgamlss.families._numerics import Floats, NumpyParams, log_complement, log_pdf
from jaxgamlss.families._parts import Support

Label = str | int | float | bool

MOST_CATEGORIES = 30  # a row kernel grows with the square of their number


@dataclass(frozen=True, repr=False)
class Categories(Family):
    """A distribution over `labels`. Until they are `stated`, a fit takes them from its response.

    Its methods know a category by its code. Consecutive whole numbers are their own codes, and
    other labels are numbered from 1.
    """

    labels: tuple[Label, ...]
    stated: bool = False
    is_ordered: ClassVar[bool] = False

    def with_categories(self, labels: Iterable[Any]) -> Self:
        """The family over those categories, in that order."""
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"The categories must be a list of labels, not {labels!r:.60}.")
        own = tuple(map(_label, labels))
        if not 2 <= len(own) <= MOST_CATEGORIES:
            raise InputError(
                f"The family {self.name!r} takes 2 to {MOST_CATEGORIES} categories, not "
                f"{len(own):,}: {listed(own)}."
            )
        if len(set(own)) < len(own) or len({isinstance(label, str) for label in own}) > 1:
            raise InputError(
                f"The categories must differ, and be all text or all numbers: {listed(own)}."
            )
        return replace(self, labels=own, stated=True)

    @property
    def codes(self) -> range:
        first = self.labels[0]
        if isinstance(first, int) and abs(first) < 2**31:
            own = range(first, first + len(self.labels))
            if tuple(own) == self.labels:
                return own
        return range(1, len(self.labels) + 1)

    @property
    def is_numeric(self) -> bool:
        """Whether the codes are amounts, which have a mean."""
        return self.is_ordered and tuple(self.codes) == self.labels

    @property
    def support(self) -> Support:
        return Support(float(self.codes[0]), float(self.codes[-1]), discrete=True)

    def may_have(self, parameter: str) -> bool:
        """Whether some set of categories gives it a parameter of that name."""
        return any(own.name == parameter for own in self.parameters)

    def describe(self) -> str:
        """The categories, for a summary."""
        return "Categories: " + (" < " if self.is_ordered else ", ").join(map(str, self.labels))

    def require_order(self, what: str) -> None:
        if self.stated and not self.is_ordered:
            raise InputError(
                f"The categories of {self.name!r} have no order, and so no {what}. Use "
                "predict(which=\"probabilities\"), or the family 'ordinal' if they have one."
            )

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        self.require_order("quantiles")
        return self._least_code(below, above, p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        above = -rng.standard_exponential(size)
        return self._least_code(log_complement(above), above, p)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        self.require_order("mean or variance")
        if self.stated and not self.is_numeric:
            raise InputError(
                f"The categories {listed(self.labels)} are not consecutive whole numbers, and so "
                'have no mean or variance. Use predict(which="probabilities"), or the median.'
            )
        codes = np.array(self.codes, float)[:, None]
        chances = np.exp(log_pdf(self, codes, p))
        mean = (codes * chances).sum(0)
        return mean, ((codes - mean) ** 2 * chances).sum(0)

    def _least_code(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        found = np.full(len(below), float(self.codes[0]))
        for code in self.codes[:-1]:
            own_below, own_above = self.log_tails(float(code), p)
            found += np.where(below < above, own_below < below, own_above > above)
        return found


def listed(labels: Iterable[Label]) -> str:
    shown = list(map(repr, labels))
    return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)


def _label(value: Any) -> Label:
    """2.0 is 2, since a column of whole numbers turns into floats when one is missing."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() else value
    if not isinstance(value, str | int):
        raise InputError(f"A category must be text or a finite number, not {value!r:.60}.")
    return value
