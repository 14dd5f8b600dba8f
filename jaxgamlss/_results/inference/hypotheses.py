"""Tables and Wald tests of the coefficients, and of linear combinations of them."""

import ast
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError
from jaxgamlss._results import options
from jaxgamlss._results.inference.multiplicity import with_adjusted
from jaxgamlss._results.prediction import choose_terms
from jaxgamlss._results.record import Record, Term, keyed, parametric, sorted_as_given, terms_of
from jaxgamlss.families._internal import Multinomial

_RATIOS = {"log": "ratio", "logit": "odds ratio"}
_EXAMPLE = "a term like 'g', an equation like 'x = 2 * z', or a matrix"


class WaldTest(NamedTuple):
    """A Wald test, whose `statistic` is chi-square with `df` degrees of freedom."""

    statistic: float
    pvalue: float
    df: int


class Restrictions(NamedTuple):
    """The hypothesis that `matrix @ coef` equals `values`."""

    matrix: np.ndarray
    values: np.ndarray
    labels: list[str]


def tidy(record: Record, alpha: float, exponentiate: bool, adjust: str | None) -> pd.DataFrame:
    chosen, model = parametric(record.model), record.model
    index = sorted_as_given(list(model.index[chosen]), ["parameter", "term"])
    estimate, se = (x[..., chosen].ravel() for x in (record.params, record.bse))
    table = options.wald_table(estimate, se, alpha, keyed(record.keys, len(index), index))
    if exponentiate:
        scales = [_scale(record, name) for name, _ in index]
        table["scale"] = np.tile(scales, np.size(record.estimates.llf))
        is_ratio = table["scale"].isin(_RATIOS.values())
        with np.errstate(over="ignore"):
            for name in ("estimate", "lower", "upper"):
                table[name] = table[name].mask(is_ratio, np.exp(table[name]))
        table["se"] = table["se"].mask(is_ratio, table["se"] * table["estimate"])
    return with_adjusted(table, record, adjust)


def _scale(record: Record, name: str) -> str:
    """Models of categories have log odds on an identity link."""
    family, link = record.model.spec.family, record.model.links[name].name
    is_odds = isinstance(family, Multinomial) or (family.name, name) == ("ordinal", "mu")
    return "odds ratio" if is_odds else _RATIOS.get(link, link)


def t_test(record: Record, hypothesis: Any, alpha: float, adjust: str | None) -> pd.DataFrame:
    own = _read(record, hypothesis)
    estimate, cov = _combined(record, own.matrix)
    variances = cov.diagonal(axis1=-2, axis2=-1)
    se = np.sqrt(np.where(variances > 0, variances, np.nan))
    index = keyed(record.keys, len(own.labels), pd.Index(own.labels, name="hypothesis"))
    null = np.broadcast_to(own.values, estimate.shape).ravel()
    table = options.wald_table(estimate.ravel(), se.ravel(), alpha, index, null)
    return with_adjusted(table, record, adjust)


def wald_test(record: Record, hypothesis: Any) -> WaldTest:
    """Its fields have a value for each data set."""
    return _joint(record, _read(record, hypothesis))


def wald_test_terms(record: Record, adjust: str | None) -> pd.DataFrame:
    terms = [x for x in terms_of(record.model) if x.smooth is None and x.label != "Intercept"]
    tests = np.array([_joint(record, _of_terms(record, [term])) for term in terms], float)
    index = sorted_as_given([term[:2] for term in terms], ["parameter", "term"])
    values = tests.reshape(len(terms), 3, np.size(record.estimates.llf)).transpose(2, 0, 1)
    index = keyed(record.keys, len(index), index)
    table = pd.DataFrame(values.reshape(-1, 3), index, WaldTest._fields).astype({"df": int})
    return with_adjusted(table, record, adjust)


def _joint(record: Record, own: Restrictions) -> WaldTest:
    """With a generalised inverse, so that a restriction that others imply counts for nothing."""
    from scipy.special import chdtrc

    estimate, cov = _combined(record, own.matrix)
    variances = cov.diagonal(axis1=-2, axis2=-1)
    units = np.where(variances > 0, variances, np.nan) ** -0.5
    z, correlations = (estimate - own.values) * units, cov * units[..., None] * units[..., None, :]
    spreads, axes = np.linalg.eigh(np.nan_to_num(correlations))
    counts = spreads > 1e-10
    squares = np.einsum("...i,...ij->...j", z, axes) ** 2
    statistic = (squares / np.where(counts, spreads, np.inf)).sum(-1)
    df = np.where(np.isnan(statistic), len(own.matrix), counts.sum(-1))
    statistic = np.where(df > 0, statistic, np.nan)
    return WaldTest(statistic, chdtrc(df, statistic), df)  # type: ignore[arg-type]


def _combined(record: Record, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The combinations and their covariance: NaN for one that uses a coefficient which has none."""
    is_unknown, has_no_error = (x @ (matrix != 0).T for x in (record.inestimable, record.withheld))
    estimate = np.where(is_unknown, np.nan, record.estimates.coef @ matrix.T)
    cov = matrix @ record.cov @ matrix.T
    return estimate, np.where(has_no_error[..., None] | has_no_error[..., None, :], np.nan, cov)


def _read(record: Record, hypothesis: Any) -> Restrictions:
    is_tuple = isinstance(hypothesis, tuple) and len(hypothesis) == 2
    if is_tuple and not isinstance(hypothesis[0], str | tuple):
        return _of_matrix(record, *hypothesis)
    is_one = isinstance(hypothesis, str) or (is_tuple and hypothesis[0] in record.model.slices)
    items = [hypothesis] if is_one else hypothesis
    if not isinstance(items, list | tuple) or not all(isinstance(x, str | tuple) for x in items):
        return _of_matrix(record, hypothesis, 0.0)
    if not items:
        raise InputError(f"The hypothesis is empty. Give {_EXAMPLE}.")
    matrices, values, labels = zip(*(_of_text(record, item) for item in items), strict=True)
    return Restrictions(np.vstack(matrices), np.hstack(values), [x for own in labels for x in own])


def _of_text(record: Record, item: Any) -> Restrictions:
    terms = None
    with suppress(InputError):
        terms = choose_terms(record, item)
    if terms is None:
        return _of_equations(record, ".".join(map(str, item)) if isinstance(item, tuple) else item)
    if isinstance(item, str) and item in record.model.slices:  # all that the parameter depends on
        terms = [term for term in terms if term.label != "Intercept"]
    for term in (term for term in terms if term.smooth or term.random):
        raise InputError(
            f"{term.name} is penalized, so a plain Wald test does not hold. See `smooths`, or "
            "use compare_lr_test()."
        )
    if not terms:
        raise InputError(f"{item!r} has no term to test.")
    return _of_terms(record, terms)


def _of_terms(record: Record, terms: list[Term]) -> Restrictions:
    """As in R, a coefficient that all the rows alias is no part of its term."""
    index = record.model.index
    chosen = np.concatenate([np.arange(len(index))[term.columns] for term in terms])
    if (space := record.null_space) is not None and not space.dropped[chosen].all():
        chosen = chosen[~space.dropped[chosen]]
    labels = [f"{parameter}.{name}" for parameter, name in index[chosen]]
    return Restrictions(np.eye(len(index))[chosen], np.zeros(len(chosen)), labels)


def _of_equations(record: Record, text: str) -> Restrictions:
    """Names can hold any character, so Python's parser gets a plain one for each."""
    index = record.model.index
    places: dict[str, int] = {}
    for at, (parameter, name) in enumerate(index):
        places.setdefault(name, at)
        places.setdefault(f"{parameter}.{name}", at)
    names = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    plain = re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", lambda x: f"β{places[x[0]]}", text)
    rows, equations = [], [own.strip() for own in plain.split(",")]
    try:
        for own in equations:
            left, right = re.split("==?", own if "=" in own else f"{own} = 0")
            rows.append(_affine(ast.parse(f"({left}) - ({right})", mode="eval").body, len(index)))
    except (SyntaxError, ValueError, IndexError, ArithmeticError, RecursionError):
        listed = [".".join(pair) for pair in index[parametric(record.model)]]
        raise InputError(
            f"Cannot read the hypothesis {text!r:.80}. It must be {_EXAMPLE}. The coefficients "
            f"are {', '.join(listed[:40])}{', ...' * (len(listed) > 40)}."
        ) from None
    labels = [re.sub(r"β(\d+)", lambda x: ".".join(index[int(x[1])]), own) for own in equations]
    whole = np.array(rows)
    return _of_matrix(record, whole[:, :-1], -whole[:, -1])._replace(labels=labels)


def _affine(node: ast.AST, size: int) -> np.ndarray:
    """The factor of each coefficient in an expression, and then its constant."""
    match node:
        case ast.Name(name) if name.startswith("β"):
            return np.eye(1, size + 1, range(size)[int(name[1:])])[0]
        case ast.Constant(int() | float() as number):
            return np.append(np.zeros(size), float(number))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _affine(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _affine(left, size), _affine(right, size)
            if isinstance(operator, ast.Add | ast.Sub):
                return a + b if isinstance(operator, ast.Add) else a - b
            if isinstance(operator, ast.Mult) and not (a[:-1].any() and b[:-1].any()):
                return np.asarray(a * b[-1] if a[:-1].any() else b * a[-1])
            if isinstance(operator, ast.Div) and not b[:-1].any():
                return a * (1 / float(b[-1]))
    raise ValueError("it is not linear")


def _of_matrix(record: Record, matrix: Any, values: Any) -> Restrictions:
    size = len(record.model.index)
    try:
        numbers = np.atleast_2d(np.array(matrix, float))
        values = np.broadcast_to(np.array(values, float), len(numbers))
    except (TypeError, ValueError):
        raise InputError(f"A hypothesis is {_EXAMPLE}, not {matrix!r:.60}.") from None
    if numbers.shape[1:] != (size,) or not np.isfinite(numbers.sum() + values.sum()):
        raise InputError(
            f"A matrix of restrictions needs a finite column for each of the {size} coefficients "
            f"of all parameters, and this has shape {numbers.shape}."
        )
    if not len(numbers) or not numbers.any(1).all():
        raise InputError("Each restriction must involve a coefficient.")
    return Restrictions(numbers, values, [f"c{at}" for at in range(len(numbers))])
