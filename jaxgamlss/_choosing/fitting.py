"""`choose_family`: the same rows and formulas, in one family after another."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _api, _checks
from jaxgamlss._choosing import candidates
from jaxgamlss._choosing.candidates import Candidates, estimated
from jaxgamlss._choosing.choice import FamilyChoice, Outcome
from jaxgamlss._data import Sample, as_table
from jaxgamlss._design import Design, build
from jaxgamlss._errors import ConvergenceWarning, InputError, ModelWarning, unknown, warn
from jaxgamlss._formula import Response, sides
from jaxgamlss._typing import Device, TableLike, VectorLike
from jaxgamlss._wording import either, option
from jaxgamlss.families import Family, get

_SECOND = "second"


def choose_family(
    formula: str,
    data: TableLike,
    families: Iterable[str | Family] | None = None,
    *,
    second: str | None = None,
    discrete: bool | None = None,
    by: str = "aic",
    weights: str | VectorLike | None = None,
    trials: str | float | VectorLike | None = None,
    method: str = "newton",
    criterion: str | None = None,
    select: bool = False,
    knots: Mapping[str, Sequence[float]] | None = None,
    context: Mapping[str, Any] | None = None,
    max_iter: int = 200,
    thorough: bool = False,
    device: Device | None = None,
    progress: bool = True,
    **formulas: str,
) -> FamilyChoice:
    """Fit a model in every family that suits the response, and rank the fits.

    A family that cannot be fitted gets a status, not an error. All use the same rows.

    Args:
        formula, data: As in `fit`.
        families: The families to try instead. All must give probabilities to the same responses,
            and a density to the rest.
        second: The formula of each family's second parameter, whatever its name, like `"~ x"`.
        discrete: Whether the response is a count. By default it is if all its values are whole
            and none is negative, unless they are positive times in `Surv`.
        by: `"aic"` or `"bic"`.
        criterion: As in `fit`. With a term like `(1 | g)` it is `"ml"`, and otherwise `"reml"`
            by default.
        weights, trials, method, select, knots, context, max_iter, thorough, device: As in `fit`.
        progress: Whether to show a progress bar.
        **formulas: Formulas by name, like `omega="~ z"`, for the families that have that
            parameter after their first. They take precedence over `second`.

    Returns:
        The ranking in `table`, the winner in `best`, and all the `fits`.

    Examples:
        >>> data = {"y": [0, 0, 0, 1, 2, 9, 15, 30]}
        >>> jg.choose_family("y ~ 1", data, ["poisson", "nb"], progress=False).best.family.name
        'nb'
    """
    by, table = _checks.choice("criterion", by, ("aic", "bic")), as_table(data)
    discrete = None if discrete is None else _checks.flag("discrete", discrete)
    if families is not None and discrete is not None:
        raise InputError(
            "With "
            + either(
                f"families= the choice is made, so leave out discrete={discrete}.",
                "--family the choice is made, so leave out --discrete and --continuous.",
            )
        )
    given = None if families is None else candidates.named(families)
    left, right = _read_formula(formula)
    rights = _read_others({_SECOND: second, **formulas}, left)

    options: dict[str, Any] = {"weights": weights, "knots": knots, "context": context}
    readers = _readers(given, left, trials)
    reading = options | {"trials": trials, "restricted": criterion in (None, "reml")}
    design, sample = _read_rows(left, {"": right, **rights}, table, readers, reading)
    if given is None:
        chosen = candidates.suitable(design, sample, discrete)
    else:
        chosen = Candidates(given)
        candidates.require_comparable(given, sample)
    _check_parameters(rights, chosen.families.values())
    options |= {"method": method, "select": select, "max_iter": max_iter, "thorough": thorough}
    options |= {"criterion": _criterion(criterion, design), "device": device, "progress": False}

    outcomes = {}
    for name, family in _with_progress(chosen.families, progress):
        own, rows = _formulas_of(family, rights), table
        reads_less = len(own) < len(rights) or (trials is not None and not family._has_trials)
        own |= options | {"trials": trials if family._has_trials else None}
        if reads_less and sample.missing:
            rows, own["weights"] = _without_incomplete(table, weights, sample)
        outcomes[name] = _attempt(formula, rows, family, own)
    return _conclude(outcomes, by, chosen.scope)


def _read_formula(formula: Any) -> tuple[str, str]:
    if not isinstance(formula, str) or not sides(formula)[0]:
        raise InputError(
            f"The formula must be text with a response, like 'y ~ x': {formula!r:.60}."
        )
    return sides(formula)


def _read_others(formulas: Mapping[str, Any], left: str) -> dict[str, str]:
    """The right side of each."""
    rights = {}
    for name, text in formulas.items():
        if name == "family":
            raise InputError("There is no family=. Name several, like families=['nb', 'zinb'].")
        if name in ("links", "fixed", "start"):
            raise InputError(f"{name}= belongs to one family. Use fit for each, and then compare.")
        if text is None:
            continue
        if not isinstance(text, str) or sides(text)[0] not in ("", left, name):
            raise InputError(f"{name}= takes a formula like '~ x', not {text!r:.60}.")
        rights[name] = sides(text)[1]
    return rights


def _readers(given: Mapping[str, Family] | None, left: str, trials: Any) -> list[Family]:
    """Families through which to read the response. Those with trials need a further column."""
    if trials is not None or Response.parse(left).kind == "cbind":
        own = [get("binomial")] if given is None else [f for f in given.values() if f._has_trials]
        if not own:
            raise InputError("The response has trials, and none of the families takes them.")
        return own
    return [get("normal"), get("binomial")] if given is None else list(given.values())


def _read_rows(
    left: str,
    rights: Mapping[str, str],
    table: pd.DataFrame,
    readers: Iterable[Family],
    options: Mapping[str, Any],
) -> tuple[Design, Sample]:
    """With every formula at once. A fault that all families would meet is raised here."""
    errors = []
    for family in readers:
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):  # fits repeat it
                return build(left, rights, table, family, most_levels=0, **options)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _check_parameters(rights: Iterable[str], families: Iterable[Family]) -> None:
    valid = dict.fromkeys(name for family in families for name in estimated(family)[1:])
    for name in rights:
        if not valid:
            raise InputError(f"These families have one parameter each, so none takes {name}=.")
        if name != _SECOND and name not in valid:
            raise unknown("further parameter of these families:", name, valid)


def _criterion(given: str | None, design: Design) -> str:
    if all(term.is_smooth for term in design.random.values()):
        return "reml" if given is None else given
    if given is not None and str(given).lower() != "ml":
        raise InputError(
            f"With a term like (1 | g), only {option('criterion', 'ml')} ranks families whose "
            f"links and parameters differ, not {given!r:.60}."
        )
    return "ml"


def _formulas_of(family: Family, rights: Mapping[str, str]) -> dict[str, Any]:
    later = estimated(family)[1:]
    own = dict.fromkeys(later[:1], rights[_SECOND]) if _SECOND in rights else {}
    own |= {name: rights[name] for name in later if name in rights}
    return {name: f"~ {right}" for name, right in own.items()}


def _without_incomplete(
    table: pd.DataFrame, weights: Any, sample: Sample
) -> tuple[pd.DataFrame, Any]:
    """A missing weight drops a row, also from a fit that does not read the column with the gap."""
    values = np.where(sample.incomplete, np.nan, 0.0)
    values[sample.kept] = 1.0 if sample.weights is None else sample.weights
    if isinstance(weights, str):  # it stays a column, which a dot in a formula leaves out
        return table.assign(**{weights: values}), weights
    return table, values


def _with_progress(families: Mapping[str, Family], progress: bool) -> Iterator[tuple[str, Family]]:
    from tqdm import tqdm

    with tqdm(total=len(families), unit="family", disable=not progress, leave=False) as bar:
        for name, family in families.items():
            bar.set_postfix_str(name)
            yield name, family
            bar.update()


def _attempt(
    formula: str, table: pd.DataFrame, family: Family, options: Mapping[str, Any]
) -> Outcome:
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            fit = _api.fit(formula, table, family, **options)
        except InputError as error:
            return Outcome(None, [str(error)])
        except Exception as error:  # one family's fault must not cost the fits of all others
            return Outcome(None, [f"{type(error).__name__}: {error}"])
    ours = (own for own in caught if issubclass(own.category, ModelWarning | ConvergenceWarning))
    return Outcome(fit, [str(own.message) for own in ours])


def _conclude(outcomes: Mapping[str, Outcome], by: str, scope: str) -> FamilyChoice:
    """Only the winner's warnings are raised. The table has the others."""
    if all(own.fit is None for own in outcomes.values()):
        name, outcome = next(iter(outcomes.items()))
        raise InputError(f"No family could be fitted. For {name!r}: {outcome.notes[0]}")
    choice = FamilyChoice(outcomes, by, scope)
    name, fit = next(iter(choice.fits.items()))
    if not fit.converged:
        warn("No family converged, so none is ranked.", ConvergenceWarning)
    for note in outcomes[name].notes if fit.converged else ():
        warn(f"In the best family, {name}: {note}")
    return choice
