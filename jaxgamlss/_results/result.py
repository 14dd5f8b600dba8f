"""What a fit and a batch of fits have in common."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._results import inference
from jaxgamlss._results.habits import OUR_WAY
from jaxgamlss._results.listing import Listing
from jaxgamlss._results.record import Record
from jaxgamlss._saving import Saved, write_model
from jaxgamlss._typing import FilePath, HypothesisLike
from jaxgamlss.families import Family
from jaxgamlss.families._internal import as_given


class Result:
    """Immutable: every table that a member returns is a new one."""

    _record: Record

    @property
    def family(self) -> Family:
        """The response's family."""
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

    def tidy(
        self, alpha: float = 0.05, *, exponentiate: bool = False, adjust: str | None = None
    ) -> pd.DataFrame:
        """A long table of the coefficients, without those of smooth terms.

        Args:
            alpha: The intervals have the level `1 - alpha`.
            exponentiate: Whether to give ratios where the link is the log, and odds ratios where
                it is the logit. A column `scale` then says which each row is.
            adjust: `"fdr_bh"`, `"fdr_by"`, `"holm"` or `"bonferroni"`, for a column of `adjusted`
                p-values. A batch adjusts each coefficient over its converged data sets.

        Returns:
            `estimate`, `se`, `statistic`, `pvalue`, `lower` and `upper` by (parameter, term). A
            batch has its keys in front, and a column `converged`.

        Examples:
            >>> fit = jg.fit("y ~ g", {"g": list("aabb"), "y": [1, 3, 4, 8]}, "poisson")
            >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
            [2.0, 3.0]
        """
        return inference.tidy(
            self._record, alpha, _checks.flag("exponentiate", exponentiate), adjust
        )

    def t_test(
        self, hypothesis: HypothesisLike, alpha: float = 0.05, *, adjust: str | None = None
    ) -> pd.DataFrame:
        """Estimate and test linear contrasts of the coefficients, each by itself.

        Args:
            hypothesis: Equations like `"g[T.b] = g[T.c], x = 1"`; terms; a matrix R, for Rβ = 0;
                or a pair (R, q), for Rβ = q. In an equation a bare name means the first
                parameter that has it, and `sigma.x` another.
            alpha, adjust: As in `tidy`.

        Returns:
            The columns of `tidy`, with a row for each contrast.
        """
        return inference.t_test(self._record, hypothesis, alpha, adjust)

    def wald_test_terms(self, *, adjust: str | None = None) -> pd.DataFrame:
        """For each parametric term, the joint Wald test that its coefficients are all 0.

        Args:
            adjust: As in `tidy`.

        Returns:
            The chi-square `statistic`, its `pvalue` and its `df`, by (parameter, term).
        """
        return inference.wald_test_terms(self._record, adjust)

    @classmethod
    def _of(cls, record: Record) -> Self:
        result = cls.__new__(cls)
        vars(result)["_record"] = record
        return result

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._record)

    def save(self, path: FilePath) -> None:
        """Write the model, without its rows, to one file that `load` reads.

        Args:
            path: The file, which is replaced if it exists.
        """
        own = self._record
        rest = own.missing, own.cov_type, own.sandwich, own.keys, own.null_space
        write_model(path, Saved(own.model, own.estimates, *rest))

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable: {name!r} cannot be changed.")

    __delattr__ = __setattr__

    if not TYPE_CHECKING:  # which would take it to allow any name

        def __getattr__(self, name: str) -> NoReturn:
            remedy = f" Use {OUR_WAY[name]}." if name in OUR_WAY else self._remedy(name)
            raise AttributeError(f"A {type(self).__name__} has no {name!r}.{remedy}")

    def _remedy(self, name: str) -> str:
        return ""
