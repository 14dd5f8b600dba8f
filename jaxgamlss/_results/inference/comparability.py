"""Whether two likelihoods are of the same observations, and if not, why."""

import math
from dataclasses import replace

import numpy as np

from jaxgamlss._data import Sample
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator
from jaxgamlss._results.record import Record, weights_of


def difference(first: Record, second: Record) -> str | None:
    """A sentence without its subject. Rows may come in another order, or be merged into weights."""
    if first.keys is not None:
        return _of_batches(first, second)
    if not math.isclose(first.estimates.nobs, second.estimates.nobs):
        return _other_sizes(first, second)
    if first.sample is None or second.sample is None:
        return _in_formulas(first, second)
    a, b = first.sample, _in_codes_of(first, second, second.sample)
    if not _alike(a, b, _censored_limits(a), _censored_limits(b)):
        counts = [weights_of(x) @ (_upper(x) != x.y) for x in (a, b)]
        if _labels(first, second) or counts[0] != counts[1]:
            return (
                f"differ in their censoring{_labels(first, second)}, with {counts[0]:g} and "
                f"{counts[1]:g} censored observations. Give both the same left side."
            )
        return "differ in their censored responses. Fit both to the same table."
    if _dropped_other_rows(a, b):
        return _other_sizes(first, second)
    if not _alike(a, b, [a.y], [b.y]):
        if np.array_equal(a.y, b.y):
            return "have different weights. Give both the same weights=."
        return _other_responses(first, second)
    if not _truncated_alike(first, a, second, b):
        return _other_truncation(first, second)
    if first.model.design.known and second.model.design.known:
        m, n = _trials(first, a), _trials(second, b)
        if not _alike(a, b, [m, m * a.y], [n, n * b.y]):
            return _OTHER_TRIALS
    return None


def in_key_order(first: Record, second: Record) -> Record:
    """The second batch, with its data sets in the order of the first."""
    a, b = first.keys, second.keys
    assert a is not None and b is not None
    if a.equals(b):
        return second
    if len(a) != len(b) or a.nlevels != b.nlevels or not a.isin(b).all():
        raise InputError("The batches have different keys. Fit both to the same data sets.")
    return second.subset(b.get_indexer(a))


def _of_batches(first: Record, second: Record) -> str | None:
    """All the rows are compared at once, and then each data set's own totals."""
    pooled, totals = [], []
    for record in (first, second):
        if first.data_sets and second.data_sets:
            record, sizes = record.pooled("")
            sample = record.rows("")
            owners = np.arange(len(sizes)).repeat(sizes)[sample.kept]
            is_amount = not record.model.design.left.levels
            values = np.nan_to_num(sample.y * is_amount, posinf=0, neginf=0), 1.0
            totals.append([np.bincount(owners, weights_of(sample) * x, len(sizes)) for x in values])
            nobs, missing = weights_of(sample).sum(), sample.missing
        else:
            nobs, missing = record.estimates.nobs[first.converged & second.converged].sum(), 0
        estimates = record.estimates._replace(nobs=nobs)
        pooled.append(replace(record, estimates=estimates, missing=missing, keys=None))
    if (cause := difference(*pooled)) or not totals or np.allclose(totals[0], totals[1], 1e-9):
        return cause
    return "were fitted to different data sets under the same keys."


_OTHER_TRIALS = "have different numbers of trials. Give both the same trials."


def _in_codes_of(first: Record, second: Record, sample: Sample) -> Sample:
    """Two models may number the same categories in different ways."""
    a, b = first.model.design.left, second.model.design.left
    is_binary = first.model.design.known and second.model.design.known
    if not a.levels or set(a.levels) != set(b.levels) or is_binary:
        return sample
    codes = np.array([a.first_code + a.levels.index(level) for level in b.levels], float)
    positions = np.nan_to_num(sample.y - b.first_code, nan=-1).astype(int)
    return replace(sample, y=np.append(codes, np.nan)[positions])


def _other_sizes(first: Record, second: Record) -> str:
    sizes = f"({first.estimates.nobs:g} and {second.estimates.nobs:g} observations)"
    a, b = first.sample, second.sample
    if first.missing or second.missing:
        rows = [record.estimates.nobs + record.missing for record in (first, second)]
        if math.isclose(*rows) or (a and b and not np.array_equal(a.incomplete, b.incomplete)):
            return (
                f"were fitted to different rows {sizes}. "
                "Drop the rows with missing values before fitting."
            )
    if a is None or b is None:
        return f"were fitted to different rows or weights {sizes}."
    if len(a.kept) == len(b.kept):
        return f"have different weights {sizes}. Give both the same weights=."
    return f"were fitted to different rows {sizes}. Fit both to the same table."


def _other_responses(first: Record, second: Record) -> str:
    opening = f"were fitted to different responses{_labels(first, second)}."
    designs = first.model.design, second.model.design
    a, b = (design.memory.columns(design.left.parts) for design in designs)
    if a == b and _labels(first, second):
        return (
            f"{opening} A transformation changes the scale of a likelihood. Keep the response as "
            "it is and change the family, as to 'lognormal' for a logarithm."
        )
    return f"{opening} Fit both to the same values."


def _other_truncation(first: Record, second: Record) -> str:
    return f"differ in their truncation{_labels(first, second)}. Give both the same starts."


def _in_formulas(first: Record, second: Record) -> str | None:
    """A loaded model has no rows, so only its formula can tell."""
    designs = first.model.design, second.model.design
    a, b = (design.left for design in designs)
    if a.start != b.start:
        return _other_truncation(first, second)
    if (a.is_censored or b.is_censored) and (a.kind, a.parts) != (b.kind, b.parts):
        return f"differ in their censoring{_labels(first, second)}. Give both the same left side."
    if a.parts[:1] != b.parts[:1]:
        return _other_responses(first, second)
    m, n = ("".join(design.known.values()) for design in designs)
    # A number, a column, an array and cbind() are four ways to give what may be the same trials.
    same_way = a.kind == b.kind and m[:1].isdigit() == n[:1].isdigit() and "trials" not in (m, n)
    if m and n and same_way and m.removesuffix(".0") != n.removesuffix(".0"):
        return _OTHER_TRIALS
    return None


def _labels(first: Record, second: Record) -> str:
    a, b = first.model.design.response, second.model.design.response
    return "" if a == b else f" ({a} and {b})"


def _dropped_other_rows(a: Sample, b: Sample) -> bool:
    """Of one table. Where responses take few values, their totals can agree by chance."""
    if np.array_equal(a.incomplete, b.incomplete) or not a.index.equals(b.index):
        return False
    shared = np.array_equal(a.y[b.kept[a.kept]], b.y[a.kept[b.kept]])
    return shared and not np.array_equal(a.kept, b.kept)


def _upper(sample: Sample) -> np.ndarray:
    return sample.y if sample.upper is None else sample.upper


def _censored_limits(sample: Sample) -> list[np.ndarray]:
    censored = _upper(sample) != sample.y
    ends = [np.where(censored, end, 0.0) for end in (sample.y, _upper(sample))]
    return [1.0 * censored, *ends, *(1.0 * np.isinf(end) for end in ends)]


def _trials(record: Record, sample: Sample) -> np.ndarray:
    design = record.model.design
    (text,) = design.known.values()
    return Evaluator(sample.table, design.memory).numbers(text, finite=False).astype(float)


def _truncated_alike(first: Record, a: Sample, second: Record, b: Sample) -> bool:
    """Whether the starts are the same, or at least those that cut something off."""
    return not (first.model.spec.has_entry or second.model.spec.has_entry) or any(
        _alike(a, b, _starts(first, a, effective), _starts(second, b, effective))
        for effective in (False, True)
    )


def _starts(record: Record, sample: Sample, effective: bool) -> list[np.ndarray]:
    """Columns that tie each start to its response. An `effective` one has some mass below it."""
    family, start = record.model.spec.family, record.model.design.start_of(sample.table)
    start = np.full(len(sample.y), -np.inf) if start is None else start
    lower = family.support.lower if effective else -np.inf
    has_mass_at_end = lower > -np.inf and (family.support.discrete or lower in family.atoms)
    cuts = start >= lower if has_mass_at_end else start > lower
    start, y = np.where(cuts, [start, sample.y], 0.0)
    return [1.0 * cuts, start, y, start * y]


def _alike(a: Sample, b: Sample, first: list[np.ndarray], second: list[np.ndarray]) -> bool:
    """Whether each pair of columns holds the same values, by sums that ignore their order."""

    def sums(sample: Sample, column: np.ndarray) -> list[float]:
        x = np.where(np.isfinite(column), column, 0.0)
        return [weights_of(sample) @ part for part in (abs(x), np.maximum(x, 0), abs(x) ** 0.5)]

    pairs = zip(first, second, strict=True)
    return all(np.allclose(sums(a, x), sums(b, y), rtol=1e-9, atol=0) for x, y in pairs)
