"""Which families suit a response, and which of them have likelihoods that can be compared."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._data import Sample, check_response
from jaxgamlss._design import Design
from jaxgamlss._errors import InputError
from jaxgamlss._wording import either
from jaxgamlss.families import Family, get
from jaxgamlss.families._internal import FAMILIES, listed_name


class Candidates(NamedTuple):
    families: dict[str, Family]
    scope: str = ""  # in words, what the response was taken for


def estimated(family: Family) -> list[str]:
    return [parameter.name for parameter in family.parameters if not parameter.known]


def named(given: Any) -> dict[str, Family]:
    """The user's families, each under the name that it was given by."""
    if isinstance(given, str | Family) or not isinstance(given, Iterable):
        raise InputError(f"families= takes a list, like ['nb', 'zinb'], not {given!r:.60}.")
    found: dict[str, Family] = {}
    for own in given:
        family = get(own)
        name = own.strip() if isinstance(own, str) else listed_name(family) or family.name
        if family not in found.values() and found.setdefault(name, family) != family:
            raise InputError(f"Two of the families are named {name!r}. Rename one.")
    if not found:
        raise InputError("families= is empty. Leave it out to try all that suit the response.")
    return found


def suitable(design: Design, sample: Sample, discrete: bool | None) -> Candidates:
    """The declared families that can take every response, and give mass to the same ones."""
    able = {
        name: family
        for name, family in FAMILIES.items()
        if _takes(family, sample)
        and (family.has_cdf or not design.left.is_censored)
        and not any(parameter.threshold for parameter in family.parameters)
    }
    ends = sample.y if sample.upper is None else np.append(sample.y, sample.upper)
    ends = ends[np.isfinite(ends)]
    is_whole, is_binary = (ends == ends.round()).all(), np.isin(ends, (0, 1)).all()
    rounded = either("discrete=False", "--continuous")
    if design.known and discrete is False:
        raise InputError(f"{design.response!r} counts successes, so {rounded} cannot apply.")
    if discrete is None:
        is_time = design.left.is_censored and (sample.y > 0).all()
        discrete = bool(design.known or (is_whole and (ends >= 0).all() and not is_time))

    def those(scope: str, suits: Callable[[Family], bool]) -> Candidates:
        if not (found := {name: family for name, family in able.items() if suits(family)}):
            raise InputError(f"No family for {scope} can take every value of {design.response!r}.")
        return Candidates(found, f"Families for {scope}.")

    if not discrete:
        # A family with mass at a value that never occurs only repeats its continuous part.
        atoms = (own.atoms for own in able.values() if _masses(own, sample) == set(own.atoms))
        most = set(max(atoms, key=lambda own: len(own), default=()))
        scope = "a continuous response" + (f" with mass at {_listed(most)}" if most else "")
        return those(scope, lambda own: not own.support.discrete and set(own.atoms) == most)
    if is_binary and set(design.known.values()) <= {"1", "1.0"}:  # no shape can be estimated
        return those("a binary response", lambda own: own._has_trials and len(estimated(own)) == 1)
    if design.known:
        return those("counts out of trials", lambda own: own._has_trials)
    families, scope = those("counts", _is_for_counts)
    return Candidates(families, f"{scope} For rounded measurements, pass {rounded}.")


def require_comparable(families: Mapping[str, Family], sample: Sample) -> None:
    """A density changes with the response's unit, and a probability does not."""
    masses = {name: _masses(own, sample) for name, own in families.items() if _takes(own, sample)}
    first = next(iter(masses), "")
    for name, own in masses.items():
        if own != masses[first]:
            raise InputError(
                f"The likelihoods of {first!r} and {name!r} cannot be ranked together: the first "
                f"has {_described(masses[first])}, and the second {_described(own)}. Rank them "
                "apart, or make them alike with discretized() or hurdle()."
            )


def _is_for_counts(family: Family) -> bool:
    """A discrete support with a last value numbers categories."""
    return family.support.discrete and family.support.upper == math.inf and not family._has_trials


def _masses(family: Family, sample: Sample) -> set[float] | None:
    """The exact responses that get a probability and not a density, or None for all."""
    if family.support.discrete:
        return None
    exact = sample.y if sample.upper is None else sample.y[sample.y == sample.upper]
    return {atom for atom in family.atoms if atom in exact}


def _takes(family: Family, sample: Sample) -> bool:
    faults = []
    check_response("", sample.y, sample.upper, family, lambda bad, _: faults.append(bad.any()))
    return not any(faults)


def _described(masses: set[float] | None) -> str:
    if masses is None:
        return "probabilities"
    return f"a probability at {_listed(masses)}" if masses else "a density throughout"


def _listed(values: set[float]) -> str:
    return " and ".join(f"{value:g}" for value in sorted(values))
