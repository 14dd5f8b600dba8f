"""The summaries of a fit and of a batch."""

from collections import Counter

import numpy as np
import pandas as pd

from jaxgamlss._engine import Status
from jaxgamlss._model import Model
from jaxgamlss._results import edges, options
from jaxgamlss._results.inference import smooth_rows
from jaxgamlss._results.record import Record, parametric, sorted_as_given, terms_of
from jaxgamlss._results.reporting import cautions
from jaxgamlss._results.reporting.report import STARS, Report, ReportTable, number, pvalue, stars


def term_table(record: Record) -> pd.DataFrame:
    rows: dict[tuple[str, ...], tuple] = {}
    for term in terms_of(record.model):
        edf, own = record.estimates.edf[term.columns].sum(), term.smooth
        if own is None:
            rows[term[:2]] = ("parametric", edf, (), (), None, None)
        else:
            kind = "random" if own.is_random else "smooth"
            rows[term[:2]] = (kind, edf, own.variables, own.ranges, own.by, own.level)
    index = sorted_as_given(list(rows), ["parameter", "term"])
    columns = ["kind", "edf", "variables", "ranges", "by", "level"]
    return pd.DataFrame(list(rows.values()), index, columns, object).astype({"edf": float})


def summarize(record: Record, alpha: float) -> Report:
    estimates, status = record.estimates, Status(int(record.estimates.status))
    rows = f"Observations: {estimates.nobs:,.10g}"
    if record.missing:
        rows += f" ({record.missing:,} row{'s' * (record.missing > 1)} dropped for missing values)"
    criteria = (
        f"Log-likelihood: {estimates.llf:.3f}, edf: {record.edf.round(2):g}, "
        f"AIC: {record.aic:.2f}, BIC: {record.bic:.2f}"
    )
    if record.charged_df > record.edf + 0.005:
        criteria += f" (both on {record.charged_df:.2f} df)"
    head = [*_model_lines(record.model), rows, criteria, f"Status: {status!s}"]
    if record.sandwich is not None:
        head.append(f"Covariance: robust ({record.cov_type})")
    notes = [] if status == Status.CONVERGED else [cautions.convergence_note(status)]
    notes += edges.edge_notes(record) + cautions.aliasing_notes(record)
    notes += [*cautions.model_notes(record), STARS]
    return Report([head, _wald_table(record, alpha), _smooth_table(record), notes])


def summarize_batch(record: Record) -> Report:
    estimates, model = record.estimates, record.model
    ends = Counter(map(Status, estimates.status.tolist())).most_common()
    head = [
        *_model_lines(model),
        f"Data sets: {len(estimates.llf):,} ({', '.join(f'{s!s}: {n:,}' for s, n in ends)})",
    ]
    for name, own in model.slices.items():
        if count := estimates.unbounded[:, own].any(1).sum():
            head.append(f"{name} is on an edge of its range in {count:,} of them.")
    usable = (estimates.status == Status.CONVERGED)[:, None] & ~record.withheld
    values = pd.DataFrame(np.where(usable, estimates.coef, np.nan)[:, parametric(model)])
    described = [values.mean(), values.std(), *values.quantile([0.025, 0.5, 0.975]).to_numpy()]
    cells = [
        [f"{count:,}", *map(number, row)]
        for count, row in zip(values.count(), np.transpose(described), strict=True)
    ]
    header = ["fits", "mean", "sd", "2.5%", "median", "97.5%"]
    note = "Each row describes the converged fits in which that coefficient is bounded."
    return Report([head, _by_parameter(model, header, cells), [note]])


def _model_lines(model: Model) -> list[str]:
    lines = [f"Family: {model.spec.family.name}, response: {model.design.response}"]
    for parameter, link in zip(model.spec.family.parameters, model.spec.links, strict=True):
        name = parameter.name
        if name in model.fixed:
            lines.append(f"{name} is fixed at {model.fixed[name]:g}")
        elif name in model.slices:
            left = name if link.name == "identity" else f"{link.name}({name})"
            lines.append(f"{left} ~ {model.design.predictors[name].formula}")
    return lines


def _wald_table(record: Record, alpha: float) -> ReportTable | tuple[()]:
    margin = options.critical_value(alpha)
    params, bse, pvalues = record.params, record.bse, record.pvalues
    inestimable = record.inestimable
    cells = []
    for i in parametric(record.model):
        coef, se = params[i], bse[i]
        if inestimable[i]:
            cells.append(["NaN", "aliased", "", "", "", "", ""])
        elif np.isnan(se):
            cells.append([number(coef), "edge" * int(record.withheld[i]), "", "", "", "", ""])
        else:
            ends = number(coef - margin * se), number(coef + margin * se)
            test = f"{coef / se:.2f}", pvalue(pvalues[i]), stars(pvalues[i]).ljust(3)
            cells.append([number(coef), number(se), *ends, *test])
    header = ["estimate", "se", f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%", "z", "p", ""]
    return _by_parameter(record.model, header, cells)


def _by_parameter(
    model: Model, header: list[str], cells: list[list[str]]
) -> ReportTable | tuple[()]:
    rows = [[*key, *row] for key, row in zip(model.index[parametric(model)], cells, strict=True)]
    return ReportTable(["", "term", *header], [once_each(rows)], labels=2) if rows else ()


def _smooth_table(record: Record) -> ReportTable | tuple[()]:
    rows = []
    for key, (edf, most, _, ref_df, statistic, p) in smooth_rows(record).items():
        values = ["" if np.isnan(x) else f"{x:.2f}" for x in (edf, ref_df, statistic)]
        rows.append([*key, values[0], str(most), *values[1:], pvalue(p), stars(p).ljust(3)])
    header = ["", "smooth", "edf", "max", "ref. df", "chi-square", "p", ""]
    return ReportTable(header, [once_each(rows)], labels=2) if rows else ()


def once_each(rows: list[list[str]]) -> list[list[str]]:
    """With each parameter named only in its first row."""
    before = ["", *(row[0] for row in rows)]
    return [[row[0] * (row[0] != last), *row[1:]] for last, row in zip(before, rows, strict=False)]
