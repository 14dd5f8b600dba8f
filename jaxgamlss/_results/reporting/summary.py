"""The summaries of a fit and of a batch."""

from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd

from jaxgamlss._design import variables_of
from jaxgamlss._engine import Status
from jaxgamlss._model import Model
from jaxgamlss._results import categories, edges, mixed, options
from jaxgamlss._results.inference import smooth_rows
from jaxgamlss._results.record import Record, all_terms, parametric, sorted_as_given, stacked
from jaxgamlss._results.reporting import cautions
from jaxgamlss._results.reporting.report import STARS, Report, ReportTable, number, pvalue, stars
from jaxgamlss.families._internal import Categories, Ordinal, Quantile

_ALPHA = 0.05


def term_table(record: Record) -> pd.DataFrame:
    rows: dict[tuple[str, ...], tuple] = {}
    for term in all_terms(record.model):
        edf, own = record.estimates.edf[term.columns].sum(), term.smooth
        if term.random is not None:
            edf = record.effect_edf[term[:2]].sum()
            rows[term[:2]] = ("random", edf, term.random.expressions, (), None, None)
            if (curve := term.random.curve) is not None:
                variables = variables_of(term.random.written)
                rows[term[:2]] = ("smooth", edf, variables, curve.ranges, curve.by, curve.level)
        elif own is None:
            rows[term[:2]] = ("parametric", edf, (), (), None, None)
        else:
            kind = "random" if own.is_random else "smooth"
            rows[term[:2]] = (kind, edf, own.variables, own.ranges, own.by, own.level)
    index = sorted_as_given(list(rows), ["parameter", "term"])
    columns = ["kind", "edf", "variables", "ranges", "by", "level"]
    return pd.DataFrame(list(rows.values()), index, columns, object).astype({"edf": float})


def deviation_table(records: list[Record], keys: pd.Index | None) -> pd.DataFrame:
    tables = [mixed.deviation_rows(own.components, _ALPHA) for own in records]
    return stacked(tables, keys, ["parameter", "group", "term"], ["sd", "lower", "upper"])


def correlation_table(records: list[Record], keys: pd.Index | None) -> pd.DataFrame:
    z = options.critical_value(_ALPHA)
    tables = [mixed.correlation_rows(own.components, z) for own in records]
    return stacked(tables, keys, ["parameter", "group", "pair"], ["estimate", "lower", "upper"])


def summarize(record: Record, alpha: float) -> Report:
    estimates, status = record.estimates, Status(int(record.estimates.status))
    rows = f"Observations: {estimates.nobs:,.10g}"
    if record.missing:
        rows += f" ({record.missing:,} row{'s' * (record.missing > 1)} dropped for missing values)"
    head = [*_model_lines(record.model), rows, *_criteria(record), f"Status: {status!s}"]
    if record.sandwich is not None:
        head.append(f"Covariance: robust ({record.cov_type})")
    notes = [] if status == Status.CONVERGED else [cautions.convergence_note(status)]
    notes += (
        edges.edge_notes(record) + edges.variance_notes(record) + cautions.aliasing_notes(record)
    )
    notes += [*cautions.model_notes(record), *cautions.reml_notes(record), STARS]
    tables = _wald_table(record, alpha), _smooth_table(record), _random_table(record, alpha)
    return Report([head, tables[0], _threshold_table(record, alpha), *tables[1:], notes])


def _criteria(record: Record) -> list[str]:
    estimates, df = record.estimates, record.charged_df
    if isinstance(record.model.spec.family, Quantile):
        return [
            f"Check loss: {-estimates.llf:.6g}, edf: {record.edf.round(2):g}",
            "Covariance: sandwich. mu is the quantile, and sigma only weights the rows.",
        ]
    given = f"{estimates.llf:.3f}, edf: {record.edf.round(2):g}"
    scores = f"AIC: {record.aic:.2f}, BIC: {record.bic:.2f}"
    if record.model.is_mixed:
        kind = record.model.spec.criterion.upper()
        return [
            f"Marginal log-likelihood ({kind}): {estimates.marginal:.3f}, df: {df}, {scores}",
            f"Log-likelihood given the effects: {given}",
        ]
    charged = f" (both on {df:.2f} df)" if df > record.edf + 0.005 else ""
    return [f"Log-likelihood: {given}, {scores}{charged}"]


def summarize_batch(record: Record) -> Report:
    estimates, model = record.estimates, record.model
    ends = Counter(map(Status, estimates.status.tolist())).most_common()
    head = [
        *_model_lines(model),
        f"Data sets: {len(estimates.llf):,} ({', '.join(f'{s!s}: {n:,}' for s, n in ends)})",
    ]
    if record.sandwich is not None:
        head.append(f"Covariance: robust ({record.cov_type})")
    for name, own in model.slices.items():
        if count := estimates.unbounded[:, own].any(1).sum():
            head.append(f"{name} is on an edge of its range in {count:,} of them.")
    converged = estimates.status == Status.CONVERGED
    values = np.where(converged[:, None] & ~record.withheld, estimates.coef, np.nan)
    header = ["fits", "mean", "sd", "2.5%", "median", "97.5%"]
    tables = [_by_parameter(model, header, _described(pd.DataFrame(values[:, parametric(model)])))]
    if model.is_mixed and converged.any():
        fits = list(compress(record.each, converged))
        singular = sum(bool(edges.variance_notes(own)) for own in fits)
        head += [f"A variance is 0 or a correlation is ±1 in {singular:,} of them."] * (
            singular > 0
        )
        found = pd.DataFrame(
            [{k: x[0] for k, x in _random_rows(own, _ALPHA).items()} for own in fits]
        )
        rows = [[*key, *row] for key, row in zip(found, _described(found), strict=True)]
        tables.append(ReportTable(["", "group", "random", *header], [once_each(rows)], labels=3))
    note = "Each row describes the converged fits in which that coefficient is bounded."
    return Report([head, *tables, [note]])


def _described(values: pd.DataFrame) -> list[list[str]]:
    described = [values.mean(), values.std(), *values.quantile([0.025, 0.5, 0.975]).to_numpy()]
    return [
        [f"{count:,}", *map(number, row)]
        for count, row in zip(values.count(), np.transpose(described), strict=True)
    ]


def _model_lines(model: Model) -> list[str]:
    lines = [f"Family: {model.spec.family.name}, response: {model.design.response}"]
    if isinstance(family := model.spec.family, Categories):
        lines.append(family.describe())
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


def _threshold_table(record: Record, alpha: float) -> ReportTable | tuple[()]:
    if not isinstance(record.model.spec.family, Ordinal):
        return ()
    table = categories.thresholds(record, alpha)
    rows = [[name, *map(number, row)] for name, *row in table.itertuples()]
    header = ["threshold", "estimate", "se", f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"]
    return ReportTable(header, [rows])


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


def _random_rows(record: Record, alpha: float) -> mixed.TableRows:
    """Each term's standard deviations, and then its correlations."""
    rows: mixed.TableRows = {}
    z = options.critical_value(alpha)
    for own in record.components:
        kinds = {"sd": mixed.deviation_rows([own], alpha), "cor": mixed.correlation_rows([own], z)}
        for kind, table in kinds.items():
            rows |= {(*key[:2], f"{kind}({key[2]})"): row for key, row in table.items()}
    return rows


def _random_table(record: Record, alpha: float) -> ReportTable | tuple[()]:
    levels = {(own.parameter, own.group): own.levels for own in record.components}
    rows = [
        [*key, f"{levels[key[:2]]:,}", number(estimate), *(number(end) or "edge" for end in ends)]
        for key, (estimate, *ends) in _random_rows(record, alpha).items()
    ]
    header = [
        "",
        "group",
        "random",
        "levels",
        "estimate",
        f"{50 * alpha:g}%",
        f"{100 - 50 * alpha:g}%",
    ]
    return ReportTable(header, [once_each(rows)], labels=3) if rows else ()


def once_each(rows: list[list[str]]) -> list[list[str]]:
    """With each parameter named only in its first row."""
    before = ["", *(row[0] for row in rows)]
    return [[row[0] * (row[0] != last), *row[1:]] for last, row in zip(before, rows, strict=False)]
