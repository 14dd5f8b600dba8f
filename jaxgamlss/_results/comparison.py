"""Several fits side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._errors import InputError, warn
from jaxgamlss._results.batch import BatchFit
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.inference import difference, in_key_order, on_one_scale
from jaxgamlss._results.record import Record, keyed, parametric
from jaxgamlss._results.reporting import STARS, Report, ReportTable, number, once_each, stars
from jaxgamlss.families._internal import require_density

Fits = Iterable[Fit] | Mapping[Any, Fit]
Batches = Iterable[BatchFit] | Mapping[Any, BatchFit]

_LABELS = {
    "llf": "Log-likelihood",
    "marginal_llf": "Marginal log-likelihood",
    "edf": "edf",
    "df": "df",
    "aic": "AIC",
    "bic": "BIC",
}


@overload
def compare(
    fits: Fits | Batches, *, by: str = ..., coefficients: Literal[False] = ...
) -> pd.DataFrame: ...
@overload
def compare(fits: Fits, *, by: str = ..., coefficients: Literal[True]) -> Report: ...
def compare(
    fits: Fits | Batches, *, by: str = "aic", coefficients: bool = False
) -> pd.DataFrame | Report:
    """The table of some fits to the same responses, best first.

    Fits that differ in their rows, response, censoring, truncation, weights or trials are not
    ranked: a warning names the cause, and `delta` and `weight` are NaN.

    If one has a term like `(1 | g)`, all are ranked by `marginal_llf` and its `df`. They must then
    share their criterion and, if that is REML, their fixed terms.

    Args:
        fits: A list of fits or of batches, or a dict of them by name.
        by: `"aic"` or `"bic"`. `delta` is its excess over the best, and `weight` the share of
            `exp(-delta / 2)`.
        coefficients: Give instead a report with a column for each fit, in the order given:
            coefficients, standard errors, stars and criteria. It has `as_text()`, `as_html()`
            and `as_latex()`.

    Returns:
        A row for each model. Batches have those rows for each data set, in the order given, and a
        fit that did not converge gets no `delta` or `weight`.

    Examples:
        >>> data = {"y": [0, 0, 0, 1, 2, 9, 15, 30]}
        >>> jg.compare([jg.fit("y ~ 1", data, name) for name in ("poisson", "nb")]).index[0]
        'nb'
    """
    named, by = _named(fits), _checks.choice("criterion", by, ("aic", "bic"))
    if isinstance(next(iter(named.values())), BatchFit):
        if coefficients:
            raise InputError("coefficients=True takes single fits. For batches, see tidy().")
        return _of_batches(named, by)
    comparable = _are_comparable(named)
    scores = _scores(named, comparable)
    return _side_by_side(named, scores) if coefficients else _ranking(named, scores, by, comparable)


def _of_batches(batches: dict[Any, Any], by: str) -> pd.DataFrame:
    first, *others = (batch._record for batch in batches.values())
    records, names = [first, *(in_key_order(first, own) for own in others)], list(batches)
    causes = [
        (name, difference(first, own)) for name, own in zip(names[1:], records[1:], strict=True)
    ]
    if causes := [pair for pair in causes if pair[1]]:
        _warn_about_difference(names[0], *causes[0])
    scores = _criteria(records, names, comparable=not causes)
    converged = np.array([own.converged for own in records])
    values = np.where(converged & (not causes), scores[by], np.nan)
    delta = values - np.fmin.reduce(values)
    weight = np.exp(-delta / 2) / np.fmax(np.nansum(np.exp(-delta / 2), axis=0), 1.0)
    columns = scores | {"delta": delta, "weight": weight, "converged": converged}
    index = keyed(first.keys, len(names), pd.Index(names, name="model", tupleize_cols=False))
    return pd.DataFrame({name: own.T.ravel() for name, own in columns.items()}, index)


def _criteria(records: list[Record], names: list[Any], comparable: bool) -> dict[str, np.ndarray]:
    """Each model's likelihood, its degrees of freedom, AIC and BIC."""
    if not any(own.model.is_mixed for own in records):
        rows = [(own.likelihood(), own.edf, own.aic, own.bic) for own in records]
        return dict(zip(("llf", "edf", "aic", "bic"), np.swapaxes(rows, 0, 1), strict=True))
    records = on_one_scale(records, list(map(repr, names))) if comparable else records
    parts = [(x.estimates.marginal, x.marginal_df, x.estimates.nobs) for x in records]
    llf, df, nobs = np.swapaxes(parts, 0, 1)
    bic = np.log(np.where(nobs > 0, nobs, np.nan)) * df - 2 * llf
    return {"marginal_llf": llf, "df": df, "aic": 2 * (df - llf), "bic": bic}


def _warn_about_difference(first: Any, second: Any, cause: str | None) -> None:
    warn(
        "The likelihoods cannot be compared, so the fits are not ranked: "
        f"{first!r} and {second!r} {cause}"
    )


def _scores(fits: dict[Any, Fit], comparable: bool) -> pd.DataFrame:
    index = pd.Index(list(fits), name="model", tupleize_cols=False)
    records = [fit._record for fit in fits.values()]
    table = pd.DataFrame(_criteria(records, list(fits), comparable), index)
    kinds = [own.model.spec.criterion.upper() for own in records if own.model.is_mixed]
    return table.rename_axis(columns=f"marginal likelihood ({kinds[0]})") if kinds else table


def _are_comparable(fits: dict[Any, Fit]) -> bool:
    """It warns of the cause if they are not."""
    # A fit that has its rows tells more than one that was loaded.
    (first, reference), *others = sorted(fits.items(), key=lambda x: x[1]._record.sample is None)
    comparable = True
    for name, fit in others:
        if cause := difference(reference._record, fit._record):
            comparable = False
            _warn_about_difference(first, name, cause)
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


def _named(fits: Any) -> dict[Any, Any]:
    if not isinstance(fits, Iterable) or isinstance(fits, str):
        raise InputError(f"compare takes a list or a dict of fits, not {type(fits).__name__}.")
    named = dict(fits.items() if hasattr(fits, "items") else enumerate(fits))
    if not named:
        raise InputError("compare needs at least one fit.")
    kind = BatchFit if isinstance(next(iter(named.values())), BatchFit) else Fit
    for name, fit in named.items():
        if not isinstance(fit, kind):
            raise InputError(
                f"compare takes single fits or batches, and {name!r} is a {type(fit).__name__}."
            )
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
