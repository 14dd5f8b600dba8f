"""The ranking of one model's fits in several families."""

import html
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit, compare


class Outcome(NamedTuple):
    """How one family fared: its fit and its warnings, or no fit and the reason."""

    fit: Fit | None
    notes: list[str]


class FamilyChoice:
    """What `choose_family` found. `print` shows the ranking."""

    def __init__(self, outcomes: Mapping[str, Outcome], by: str, scope: str) -> None:
        fits = {name: own.fit for name, own in outcomes.items() if own.fit is not None}
        table = compare(fits, by=by).drop(columns="family")
        # A climb that was cut short proves nothing, as its likelihood may have no bound.
        delta = table["delta"].where(table.pop("converged"))
        table["delta"] = delta = delta - delta.min()
        table["weight"] = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
        order = [*delta.sort_values(kind="stable").index]
        table = table.reindex([*order, *(name for name in outcomes if name not in fits)])
        table["boundary"] = [fits[name].boundary if name in fits else () for name in table.index]
        table["status"] = [str(fits[x].status) if x in fits else "failed" for x in table.index]
        table["message"] = [" ".join(outcomes[name].notes) for name in table.index]
        self._table, self._scope = table.rename_axis("family"), scope
        self._fits = {name: fits[name] for name in order}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each family, best first, with `compare`'s scores, a `status` and a `message`.

        Only the fits that converged have a `delta` and a `weight`.
        """
        return self._table.copy()

    @property
    def fits(self) -> dict[str, Fit]:
        """Each family's fit, best first. One whose status is `"failed"` has none."""
        return dict(self._fits)

    @property
    def best(self) -> Fit:
        """The fit that ranks first."""
        if self._table["delta"].isna().all():
            raise InputError("No family could be ranked. See `status` and `message` in the table.")
        return next(iter(self._fits.values()))

    def __repr__(self) -> str:
        table = self._shown().to_string()
        failed = self._table["message"][self._table["status"] == "failed"]
        reasons = "\n".join(f"{name}: {message}" for name, message in failed.items())
        return "\n\n".join(filter(None, [self._scope, table, reasons]))

    def _repr_html_(self) -> str:
        shown = self._shown().assign(message=self._table["message"])
        return f"<p>{html.escape(self._scope)}</p>\n{shown.to_html()}"

    def _shown(self) -> pd.DataFrame:
        table = self.table.drop(columns="message").rename_axis(None)
        for name in table.select_dtypes("number"):
            digits = 3 if name == "weight" else 2
            table[name] = ["-" if np.isnan(x) else f"{x:.{digits}f}" for x in table[name]]
        return table.assign(boundary=[", ".join(names) or "-" for names in table["boundary"]])
