"""Reading a fit that ended on an edge of the parameter space."""

import numpy as np

from jaxgamlss._engine import Status
from jaxgamlss._results.record import Record, terms_of


def boundary(record: Record) -> tuple[str, ...]:
    unbounded = record.estimates.unbounded
    return tuple(name for name, own in record.model.slices.items() if unbounded[own].any())


def with_variances(record: Record, names: tuple[str, ...]) -> tuple[str, ...]:
    """Those parameters of one fit, and those whose random terms lie on an edge."""
    if not record.model.is_mixed:
        return names
    singular = {own.parameter for own in record.components if own.edge and not own.is_smooth}
    return tuple(name for name in record.model.slices if name in names or name in singular)


def variance_notes(record: Record) -> list[str]:
    found = [own.edge for own in record.components if own.edge and not own.is_smooth]
    if not found or record.estimates.status != Status.CONVERGED:
        return []
    return [
        f"{'. '.join(found)}. That is an edge, which lme4 calls a singular fit. The likelihood is "
        "highest there and the fit is valid, but the data cannot support so many variances."
    ]


def _projector(record: Record) -> np.ndarray:
    """It keeps the part of a coefficient vector that lies along the edges."""
    estimates = record.estimates
    inner = estimates.cov @ estimates.information + record.times_penalty(estimates.cov)
    return np.where(estimates.unbounded[..., None], np.eye(inner.shape[-1]) - inner, 0.0)


def drift(record: Record) -> np.ndarray:
    """How far each coefficient has run towards an edge.

    It cancels in combinations that the data determine, such as the sum of an intercept and a
    contrast when only the reference level is separated.
    """
    coef = record.estimates.coef
    if not record.estimates.unbounded.any():
        return 0 * coef
    return np.einsum("...ij,...j->...i", _projector(record), coef)


def _dimensions(record: Record) -> np.ndarray:
    """The projector's diagonal, for a fit or a batch: each coefficient's share of the edges."""
    estimates = record.estimates
    inner = np.einsum("...ij,...ji->...i", estimates.cov, estimates.information)
    inner += record.times_penalty(estimates.cov).diagonal(axis1=-2, axis2=-1)
    return np.where(estimates.unbounded, 1 - inner, 0.0)


def held_back(record: Record) -> dict[str, np.ndarray]:
    """By parameter, whether a fit held it at an end of its regular range."""
    pinned = record.estimates.pinned
    return {name: pinned[..., own].any(-1) for name, own in record.model.slices.items()}


def separating(record: Record) -> dict[tuple[str, str], np.ndarray]:
    """By parameter and term, whether it takes a fit to an edge for some rows and not for others."""
    model, estimates = record.model, record.estimates
    terms = [term for term in terms_of(model) if term.label != "Intercept"]
    found = {term[:2]: estimates.unbounded[..., term.columns].any(-1) for term in terms}
    if not any(is_unbounded.any() for is_unbounded in found.values()):
        return {}
    dimensions, held = _dimensions(record), held_back(record)
    free = ~estimates.aliased & (record.penalty == 0)

    def is_partial(name: str) -> np.ndarray:
        own = model.slices[name]
        reduces_the_family = dimensions[..., own].sum(-1) > free[..., own].sum(-1) - 0.5
        family = model.spec.family
        is_location = any(p.name == name for p in family.parameters[: family._locations])
        return (is_location | ~reduces_the_family) & ~held[name]

    return {key: is_unbounded & is_partial(key[0]) for key, is_unbounded in found.items()}


def separated(record: Record) -> dict[str, list[str]]:
    """By parameter, the separating terms of one fit."""
    found: dict[str, list[str]] = {}
    if record.estimates.unbounded.any():
        for (parameter, label), separates in separating(record).items():
            if separates:
                found.setdefault(parameter, []).append(label)
    return found


def holding_note(parameter: str) -> str:
    return (
        f"{parameter} is held at the edge of its regular range for some rows: beyond it the "
        "likelihood keeps rising, and has no smooth maximum. This is the best fit in the range, "
        f"and the Wald statistics of {parameter} are withheld. Give it fewer terms, or fix it."
    )


def warnings_about(record: Record) -> list[str]:
    """The edges of a converged fit that are no ordinary limit model."""
    notes = [separation_note(*item) for item in separated(record).items()]
    return notes + [holding_note(name) for name, is_held in held_back(record).items() if is_held]


def separation_note(parameter: str, labels: list[str]) -> str:
    return (
        f"{', '.join(labels)} takes {parameter} to an edge for some rows, as when a level has only "
        "zeros or the data are separated. Those coefficients are unbounded and have no standard "
        "errors; the others are valid. Merge such levels, make the factor a random effect, or "
        "drop the term."
    )


def edge_notes(record: Record) -> list[str]:
    """In words, which parameters are on an edge and what follows from that."""
    if record.estimates.status != Status.CONVERGED:  # no limit was reached, so nothing is valid
        names = ", ".join(boundary(record))
        return [f"Where it stopped, the data do not determine {names}."] if names else []
    partial, held, moved = separated(record), held_back(record), drift(record)
    notes = warnings_about(record)
    model, limits = record.model, []
    for parameter, link in zip(model.spec.family.parameters, model.spec.links, strict=True):
        name = parameter.name
        if name not in boundary(record) or name in partial or held[name]:
            continue
        own = model.slices[name]
        if record.estimates.unbounded[own].sum() > 1 or link.name in ("inverse", "sqrt"):
            limits.append(f"{name} is on an edge of its range")
            continue
        end = max(parameter.lower, link.lower)
        if moved[own].sum() > 0:
            end = min(parameter.upper, link.upper)
        limit = f"{end:g}".replace("inf", "infinity")
        limits.append(f"{name} is on the edge of its range, tending to {limit}")
    if limits:
        notes.append(
            f"{'; '.join(limits)}. The fit is the limit model on this boundary: its likelihood, "
            "its predictions and the other standard errors are valid, and the Wald statistics of "
            "the unbounded coefficients are withheld."
        )
    return notes
