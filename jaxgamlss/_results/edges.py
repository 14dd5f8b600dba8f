"""Reading a fit that ended on an edge of the parameter space."""

import numpy as np

from jaxgamlss._engine import Status
from jaxgamlss._results.record import Record, terms_of


def boundary(record: Record) -> tuple[str, ...]:
    unbounded = record.estimates.unbounded
    return tuple(name for name, own in record.model.slices.items() if unbounded[own].any())


def _projector(record: Record) -> np.ndarray:
    """It keeps the part of a coefficient vector that lies along the edges."""
    estimates = record.estimates
    inner = estimates.cov @ (estimates.information + np.diag(record.penalty))
    return np.where(estimates.unbounded[:, None], np.eye(len(inner)) - inner, 0.0)


def drift(record: Record) -> np.ndarray:
    """How far each coefficient has run towards an edge.

    It cancels in combinations that the data determine, such as the sum of an intercept and a
    contrast when only the reference level is separated.
    """
    estimates = record.estimates
    return _projector(record) @ estimates.coef if estimates.unbounded.any() else 0 * estimates.coef


def separated(record: Record) -> dict[str, list[str]]:
    """By parameter, the terms that take it to an edge for some rows and not for others."""
    model, estimates = record.model, record.estimates
    if not estimates.unbounded.any():
        return {}
    found: dict[str, list[str]] = {}
    for term in terms_of(model):
        if term.label != "Intercept" and estimates.unbounded[term.columns].any():
            found.setdefault(term.parameter, []).append(term.label)
    dimensions = _projector(record).diagonal()
    free = ~estimates.aliased & (record.penalty == 0)

    def reduces_the_family(name: str) -> bool:
        own = model.slices[name]
        is_first = name == model.spec.family.parameters[0].name
        return not is_first and dimensions[own].sum() > free[own].sum() - 0.5

    return {name: labels for name, labels in found.items() if not reduces_the_family(name)}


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
    partial, moved = separated(record), drift(record)
    notes = [separation_note(name, labels) for name, labels in partial.items()]
    model, limits = record.model, []
    for parameter, link in zip(model.spec.family.parameters, model.spec.links, strict=True):
        name = parameter.name
        if name not in boundary(record) or name in partial:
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
