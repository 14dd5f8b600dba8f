"""What a fit and a batch of fits have in common."""

from functools import cached_property
from typing import Any, NoReturn

import pandas as pd

from jaxgamlss._results.listing import Listing
from jaxgamlss._results.record import Record
from jaxgamlss._saving import Saved, write_model
from jaxgamlss._typing import FilePath
from jaxgamlss.families import Family
from jaxgamlss.families._internal import as_given


class Result:
    """Immutable: every table that a member returns is a new one."""

    _record: Record

    @property
    def family(self) -> Family:
        return as_given(self._record.model.spec.family)

    @property
    def response(self) -> str:
        """The left side of the formula."""
        return self._record.model.design.response

    @property
    def formulas(self) -> dict[str, str]:
        """The right side of each estimated parameter's formula."""
        return {name: own.formula for name, own in self._record.model.design.predictors.items()}

    @property
    def links(self) -> dict[str, str]:
        """The link of each estimated parameter."""
        model = self._record.model
        pairs = zip(self.family.parameters, model.spec.links, strict=True)
        return {p.name: link.name for p, link in pairs if p.name in model.slices}

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held at a value."""
        return dict(self._record.model.fixed)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that a table needs for prediction."""
        return tuple(self._record.model.design.columns)

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._record)

    def _save(self, path: FilePath, keys: pd.Index | None) -> None:
        own = self._record
        rest = own.missing, own.cov_type, own.sandwich, keys, own.null_space
        write_model(path, Saved(own.model, own.estimates, *rest))

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable: {name!r} cannot be changed.")

    __delattr__ = __setattr__
