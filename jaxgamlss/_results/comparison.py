"""Several fits side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._errors import InputError, warn
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.inference import difference, on_one_scale
from jaxgamlss._results.record import parametric
from jaxgamlss._results.reporting import STARS, Report, ReportTable, number, once_each, stars
from jaxgamlss.families._internal import require_density

Fits = Iterable[Fit] | Mapping[Any, Fit]

_LABELS = {
    "llf": "Log-likelihood",
    "marginal_llf": "Marginal log-likelihood",
    "edf": "edf",
    "df": "df",
    "aic": "AIC",
    "bic": "BIC",
}


@overload
def compare(fits: Fits, *, by: str = ..., coefficients: Literal[False] = ...) -> pd.DataFrame: ...
@overload
def compare(fits: Fits, *, by: str = ..., coefficients: Literal[True]) -> Report: ...
def compare(fits: Fits, *, by: str = "aic", coefficients: bool = False) -> pd.DataFrame | Report:
    """The table of some fits to the same responses, best first.

    Fits that differ in their rows, response, censoring, truncation, weights or trials are not
    ranked: a warning names the cause, and `delta` and `weight` are NaN.

    If one has a term like `(1 | g)`, all are ranked by `marginal_llf` and its `df`. They must then
    share their criterion and, if that is REML, their fixed terms.

    Args:
        fits: A list of fits, or a dict of them by name.
        by: `"aic"` or `"bic"`. `delta` is its excess over the best, and `weight` the share of
            `exp(-delta / 2)`.
        coefficients: Give instead a report with a column for each fit, in the order given:
            coefficients, standard errors, stars and criteria. It has `as_text()`, `as_html()`
            and `as_latex()`.
    """
    named, by = _named(fits), _checks.choice("criterion", by, ("aic", "bic"))
    comparable = _are_comparable(named)
    scores = _scores(named, comparable)
    return _side_by_side(named, scores) if coefficients else _ranking(named, scores, by, comparable)


def _scores(fits: dict[Any, Fit], comparable: bool) -> pd.DataFrame:
    """Each fit's likelihood, its degrees of freedom, AIC and BIC."""
    index = pd.Index(list(fits), name="model", tupleize_cols=False)
    records = [fit._record for fit in fits.values()]
    kinds = [own.model.spec.criterion.upper() for own in records if own.model.is_mixed]
    if not kinds:
        rows = [[fit.llf, fit.edf, fit.aic, fit.bic] for fit in fits.values()]
        return pd.DataFrame(rows, index, ["llf", "edf", "aic", "bic"])
    records = on_one_scale(records, list(map(repr, fits))) if comparable else records
    llf, df, nobs = np.transpose(
        [(x.estimates.marginal, x.marginal_df, x.estimates.nobs) for x in records]
    )
    columns = {
        "marginal_llf": llf,
        "df": df,
        "aic": 2 * (df - llf),
        "bic": np.log(nobs) * df - 2 * llf,
    }
    return pd.DataFrame(columns, index).rename_axis(columns=f"marginal likelihood ({kinds[0]})")


def _are_comparable(fits: dict[Any, Fit]) -> bool:
    """It warns of the cause if they are not."""
    # A fit that has its rows tells more than one that was loaded.
    (first, reference), *others = sorted(fits.items(), key=lambda x: x[1]._record.sample is None)
    comparable = True
    for name, fit in others:
        if cause := difference(reference._record, fit._record):
            comparable = False
            warn(
                "The likelihoods cannot be compared, so the fits are not ranked: "
                f"{first!r} and {name!r} {cause}"
            )
        elif _differ_in_mass(reference, fit):
            warn(
                f"Of {first!r} and {name!r}, one has a density and one has probabilities, so "
                "their likelihoods are at best roughly comparable."
            )
    is_old = {name: np.isnan(fit._record.estimates.criterion) for name, fit in fits.items()}
    old = [name for name, fit in fits.items() if is_old[name] and not np.isnan(fit.llf)]
    if old and any(len(fit.smooths) for name, fit in fits.items() if not is_old[name]):
        warn(
            f"{old[0]!r} was saved in format 1, so unlike the others' its AIC and BIC do not allow "
            "for the selected smoothness, and flatter it. Fit it again."
        )
    return comparable


def _differ_in_mass(first: Fit, second: Fit) -> bool:
    """Whether some response has a probability in one, and a density in the other."""
    a, b, sample = first.family, second.family, first._record.sample
    if a.support.discrete or b.support.discrete or sample is None:
        return a.support.discrete != b.support.discrete
    return bool(np.isin(sample.y, list(set(a.atoms) ^ set(b.atoms))).any())


def _named(fits: Any) -> dict[Any, Fit]:
    if not isinstance(fits, Iterable) or isinstance(fits, str):
        raise InputError(f"compare takes a list or a dict of fits, not {type(fits).__name__}.")
    named = dict(fits.items() if hasattr(fits, "items") else enumerate(fits))
    if not named:
        raise InputError("compare needs at least one fit.")
    for name, fit in named.items():
        if not isinstance(fit, Fit):
            raise InputError(f"compare takes single fits, and {name!r} is a {type(fit).__name__}.")
        require_density(fit.family, "compare()")
    if hasattr(fits, "items"):
        return named
    counts = Counter(fit.family.name for fit in named.values())
    return {
        fit.family.name + (f" ({i + 1})" if counts[fit.family.name] > 1 else ""): fit
        for i, fit in named.items()
    }


def _ranking(fits: dict[Any, Fit], table: pd.DataFrame, by: str, comparable: bool) -> pd.DataFrame:
    table.insert(0, "family", [fit.family.name for fit in fits.values()])
    table["converged"] = [fit.converged for fit in fits.values()]
    table["boundary"] = [fit.boundary for fit in fits.values()]
    delta = table[by] - (table[by].min() if comparable else np.nan)
    table.insert(5, "delta", delta)
    table.insert(6, "weight", np.exp(-delta / 2) / np.exp(-delta / 2).sum())
    return table.sort_values(by, kind="stable") if comparable else table


def _side_by_side(fits: dict[Any, Fit], scores: pd.DataFrame) -> Report:
    cells = [_cells(fit) for fit in fits.values()]
    keys = list(dict.fromkeys(key for own in cells for key in own))
    parameters = [parameter for parameter, _ in keys]
    rows = []
    for key in sorted(keys, key=lambda key: parameters.index(key[0])):
        tops, bottoms = zip(*(own.get(key, ("", "")) for own in cells), strict=True)
        rows += [[*key, *tops], [key[0], "", *bottoms]]
    criteria = [["", "Observations", *(f"{fit.nobs:,.10g}   " for fit in fits.values())]]
    criteria += [["", _LABELS[name], *(f"{x:.2f}   " for x in own)] for name, own in scores.items()]
    notes = ["Coefficients are on the link scale, with standard errors in brackets.", STARS]
    for name, fit in fits.items():
        if fit.boundary:
            notes.append(f"In {name}, on an edge of its range: {', '.join(fit.boundary)}.")
        if fit._record.sandwich is not None:
            notes.append(f"{name} has robust ({fit._record.cov_type}) standard errors.")
        if not fit.converged:
            notes.append(f"{name} did not converge.")
    header = ["", "term", *(f"{name}   " for name in fits)]
    return Report([ReportTable(header, [once_each(rows), criteria], labels=2), notes])


def _cells(fit: Fit) -> dict[tuple[str, str], tuple[str, str]]:
    """Two lines for each coefficient and smooth. Padding keeps the digits aligned."""
    record, cells = fit._record, {}
    params, bse, pvalues = record.params, record.bse, record.pvalues
    for i in parametric(record.model):
        reason = "aliased" if record.inestimable[i] else "edge" * int(record.withheld[i])
        top = number(params[i], 3) + stars(pvalues[i]).ljust(3)
        cells[record.model.index[i]] = (top, f"({number(bse[i], 3) or reason})  ")
    for key, row in fit.smooths.iterrows():
        cells[key] = (f"edf {row.edf:.2f}{stars(row.pvalue):3}", "")
    for (parameter, group, term), sd in (
        fit.variance_components["sd"].items() if record.model.is_mixed else ()
    ):
        cells[parameter, f"sd({term} | {group})"] = (f"{number(sd, 3)}   ", "")
    return cells
