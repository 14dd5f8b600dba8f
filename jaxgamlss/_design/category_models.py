"""A model of categories, whose parameters are known only once its response has been read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._data import as_table, group_rows
from jaxgamlss._design.building import build
from jaxgamlss._design.categories import in_own_order, with_levels
from jaxgamlss._errors import InputError
from jaxgamlss._formula import factorize, sides
from jaxgamlss._wording import by_name
from jaxgamlss.families import Family
from jaxgamlss.families._internal import LATENTS, Categories, Multinomial, Ordinal, listed


class Arguments(NamedTuple):
    """Those of `fit` that depend on the categories."""

    family: Family
    formula: str
    formulas: dict[str, str]
    links: Mapping[str, str] | None
    fixed: Mapping[str, float] | None

    def settled(
        self, data: Any, weights: Any, context: Any, by: Any = None, responses: Any = None
    ) -> "Arguments":
        """With a stated family, and all that it implies spelled out. Other families need none."""
        family = self.family
        if not isinstance(family, Categories) or not self._is_readable(responses is None):
            return self
        left, right = sides(self.formula)
        if not family.stated and responses is not None:
            family = _of_responses(family, responses)
        elif not family.stated:
            table, options = as_table(data), {"weights": weights, "context": context}
            if by is not None:
                groups = group_rows(table, by)
                options |= {"exclude": groups.keys.names, "keep": groups.has_key, "lenient": True}
            texts = (right, *(sides(x)[1] for x in self.formulas.values() if isinstance(x, str)))
            design, _ = build(left, {text: text for text in texts}, table, family, **options)
            family = family.with_categories(design.left.levels)
        if isinstance(family, Ordinal):
            return self._of_ordinal(family)
        if isinstance(family, Multinomial):
            return self._of_multinomial(family)
        return self._replace(family=family)

    def _is_readable(self, needs_response: bool) -> bool:
        """If not, the checks that all families share will say why."""
        if not isinstance(self.formula, str) or (needs_response and not sides(self.formula)[0]):
            return False
        return all(isinstance(x, Mapping | None) for x in (self.links, self.fixed))

    def _of_ordinal(self, family: Ordinal) -> "Arguments":
        links, fixed = dict(self.links or {}), dict(self.fixed or {})
        if links.get("mu") in tuple(LATENTS):
            family = replace(family, link=links.pop("mu"))
        if any((p.name in links and links[p.name] != p.link) for p in family.parameters):
            raise InputError(
                f"An ordinal model has one link to choose, as in {by_name('links', 'mu', 'probit')}"
                f". It is one of {listed(LATENTS)}."
            )
        scale = self.formulas.get("sigma")
        if scale is None or (isinstance(scale, str) and sides(scale)[1] == "1"):
            fixed.setdefault("sigma", 1.0)
        return self._replace(family=family, links=links, fixed=fixed)

    def _of_multinomial(self, family: Multinomial) -> "Arguments":
        """The main formula is that of each category that has none of its own."""
        left, right = sides(self.formula)
        names = [parameter.name for parameter in family.parameters]
        formulas = {name: "1" if name in (self.fixed or ()) else right for name in names}
        formulas |= {name: text for name, text in self.formulas.items() if text is not None}
        if not isinstance(first := formulas.pop(names[0]), str):
            raise InputError(f"{names[0]}= takes a formula like '~ x', not {first!r}.")
        own_left, own_right = sides(first)
        if own_left not in ("", left, names[0]):
            raise InputError(f"The formula of {names[0]!r} takes no left side: '~ {own_right}'.")
        return self._replace(family=family, formula=f"{left} ~ {own_right}", formulas=formulas)


def _of_responses(family: Categories, responses: Any) -> Categories:
    values = pd.unique(_as_array(responses).ravel())
    levels = list(factorize(values[~pd.isna(values)], "responses=").levels)
    if fractions := [x for x in levels if isinstance(x, float) and x % 1]:
        raise InputError(
            f"responses= holds {fractions[0]:.15g}, and the family {family.name!r} takes labels or "
            "whole numbers."
        )
    if family.is_ordered:
        remedy = "Pass a fit's family, or families.ordinal.with_categories([lowest, ...])."
        levels = in_own_order(levels, "responses=", remedy)
    return with_levels(family, levels, "responses=")


def coded_responses(family: Family, responses: Any) -> Any:
    """`responses=`, with each category's code in place of its label."""
    if not isinstance(family, Categories):
        return responses
    values = _as_array(responses)
    positions, found = pd.factorize(values.ravel())
    codes = dict(zip(family.labels, family.codes, strict=True))
    if unknown := [label for label in found.tolist() if label not in codes]:
        raise InputError(
            f"responses= holds {unknown[0]!r}, which is none of the categories {listed(codes)}."
        )
    coded = np.array([*map(codes.get, found.tolist()), np.nan])[positions].reshape(values.shape)
    if isinstance(responses, pd.DataFrame):
        return pd.DataFrame(coded, responses.index, responses.columns)
    return coded


def _as_array(responses: Any) -> np.ndarray:
    """NumPy would turn a NaN beside text into the label "nan"."""
    if hasattr(responses, "tocsr"):
        return np.asarray(responses.toarray())
    if np.ma.isMaskedArray(responses):
        return np.where(np.ma.getmaskarray(responses), np.nan, responses.astype(object))
    values = np.asarray(responses, object if isinstance(responses, list | tuple) else None)
    if values.ndim != 2:
        raise InputError(f"responses= has shape {values.shape}. It must be data sets × rows.")
    return values
