"""Putting several fits on the scale of one marginal likelihood."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxgamlss._engine import Estimates, Status, fit_many, with_dispersion
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model, one_data_set
from jaxgamlss._results.record import Record
from jaxgamlss._wording import option


def on_one_scale(records: Sequence[Record], names: Sequence[str]) -> list[Record]:
    """The fits, with marginal likelihoods that can be compared. One of them is a mixed model.

    A model without penalties was fitted by maximum likelihood. Beside REML it is fitted again.
    """
    use_ml = f"Fit them all with {option('criterion', 'ml')}."
    named = list(zip(names, records, strict=True))
    first, reference = next(pair for pair in named if pair[1].model.is_mixed)
    criterion = reference.model.spec.criterion
    for name, record in named:
        if not _is_plain(record.model) and (own := record.model.spec.criterion) != criterion:
            raise InputError(
                f'{first} has criterion="{criterion}" and {name} has "{own}", '
                f"so their marginal likelihoods cannot be compared. {use_ml}"
            )
        if (np.isnan(record.estimates.marginal) & ~np.isnan(record.estimates.llf)).any():
            raise InputError(f"{name} was saved without its marginal likelihood. Fit it again.")
    if criterion == "ml":
        return list(records)
    for name, record in named:
        if different := sorted(_fixed_terms(reference) ^ _fixed_terms(record))[:10]:
            raise InputError(
                f"{first} and {name} have different fixed terms ({', '.join(different)}), "
                f"so their REML likelihoods cannot be compared. {use_ml}"
            )
    return [_restricted(own) if _is_plain(own.model) else own for own in records]


def marginal_of(model: Model, estimates: Estimates, restricted: bool) -> np.ndarray:
    """Where the engine had nothing to select, REML is Laplace's integral at the maximum."""
    if not (restricted and _is_plain(model)) or model.spec.dispersion:
        return estimates.marginal
    counts = ~(estimates.aliased | estimates.unbounded)
    both = counts[..., None] & counts[..., None, :]
    information = np.where(both, estimates.information / (2 * np.pi), np.eye(counts.shape[-1]))
    with np.errstate(invalid="ignore"):  # a fit that failed is NaN
        return estimates.llf - np.linalg.slogdet(information).logabsdet / 2


def refitted(record: Record, criterion: str) -> Record:
    """The same model by another marginal likelihood."""
    old = record.model
    spec = with_dispersion(replace(old.spec, criterion=criterion), [0], has_random_effect=True)
    model = Model.joining(spec, old.design, old.fixed)
    if record.data_sets is not None:
        found = fit_many(model.spec, record.data_sets.source(model), old.design.penalties)
        return replace(record, model=model, estimates=found)
    sample = record.rows('Fit it again, or compare fits with criterion="ml".')
    found = fit_many(model.spec, model.data(sample), old.design.penalties, start=record.warm_start)
    if found.status[0] != Status.CONVERGED == record.estimates.status:
        cause = Status(found.status[0]).message
        raise InputError(
            f"The refit with {option('criterion', criterion)} did not converge. {cause}"
        )
    return replace(record, model=model, estimates=one_data_set(found, 0))


def _restricted(record: Record) -> Record:
    if any(record.model.spec.estimated):  # a parameter after the first
        record = refitted(record, "reml")
    marginal = marginal_of(record.model, record.estimates, restricted=True)
    return replace(record, estimates=record.estimates._replace(marginal=marginal))


def _is_plain(model: Model) -> bool:
    return not (model.spec.random or len(model.design.penalties.smoothing))


def _fixed_terms(record: Record) -> set[str]:
    """The coefficients that REML integrates with a flat prior, and the scale of that prior."""
    model, spec = record.model, record.model.spec
    names = [parameter.name for parameter in spec.family.parameters]
    outside = range(spec.family._locations, len(names)) if _is_plain(model) else spec.dispersion
    aliased = np.atleast_2d(record.estimates.aliased).all(0)
    is_flat = ~model.design.penalties.diagonals.any(0) & ~aliased
    return {
        f"the {spec.links[0].name} link",
        *(label for (_, label), term in model.design.random.items() if term.is_centred),
        *(
            column if name == names[0] else f"{column} in {name}"
            for name, column in model.index[is_flat]
            if names.index(name) not in outside
        ),
    }
