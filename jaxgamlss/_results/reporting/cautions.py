"""What a user should be told about a fit. The checks are cheap, and compile nothing."""

from collections.abc import Iterator, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from jaxgamlss._engine import Status
from jaxgamlss._errors import ConvergenceWarning, warn
from jaxgamlss._model import inverse_link
from jaxgamlss._results import categories, edges
from jaxgamlss._results.inference import basis_size_notes, warn_about_failures
from jaxgamlss._results.mixed import Component
from jaxgamlss._results.record import Record
from jaxgamlss._wording import option

_MOST_ROWS = 4000
_FLOOR_NOTE = (
    "The smoothness criterion was floored: with so few rows for the coefficients it had no regular "
    "maximum, so a floor was put under the information. That gives smoother curves than the plain "
    "criterion would. Lower k, or give the shape parameters fewer smooths."
)
_LOOSE = 0.01  # of the variance of a prior that is meant to be flat
_FLAT_NOTE = (
    "Laplace's approximation was floored: the likelihood of some group is nearly flat at its peak, "
    "as when it has only zeros that may be inflated, and the plain approximation diverges there. "
    "So marginal_llf is lower than glmmTMB's. Check the variances with a parametric bootstrap."
)

# They take a pass over the rows, and both the fit and its summary ask for them.
_basis_notes: WeakKeyDictionary[Record, list[str]] = WeakKeyDictionary()


def warn_about(record: Record) -> None:
    status = Status(int(record.estimates.status))
    of_edges = []
    if status == Status.CONVERGED:
        of_edges = edges.warnings_about(record)
    else:
        warn(" ".join([convergence_note(status), *edges.edge_notes(record)]), ConvergenceWarning)
    for note in (*aliasing_notes(record), *of_edges, *model_notes(record)):
        warn(note)


def warn_about_batch(record: Record) -> None:
    estimates, unknown = record.estimates, record.inestimable
    warn_about_failures(estimates.status, "data sets", "See `status` for each.")
    converged = estimates.status == Status.CONVERGED

    def warn_if(found: np.ndarray, note: str) -> None:
        if found.any():
            warn(f"In {found.sum():,} of {len(found):,} data sets: {note}")

    if unknown.any():
        warn(
            f"In {unknown.any(1).sum():,} of {len(unknown):,} data sets, coefficients are aliased "
            f"with others and show as NaN: {_listed(record, unknown.max(0))}."
        )
    separating = {key: found & converged for key, found in edges.separating(record).items()}
    for name in record.model.slices:
        own = {key[1]: found for key, found in separating.items() if key[0] == name and found.any()}
        warn_if(np.any([*own.values()], axis=0), edges.separation_note(name, [*own]))
    for name, is_held in edges.held_back(record).items():
        warn_if(is_held & converged, edges.holding_note(name))
    for t, (_, label) in enumerate(record.model.design.random):
        lone = [own is not None and len(own.levels[t]) == 1 for own in estimates.effects]
        warn_if(np.array(lone), f"{label} has only one level, so its variance means nothing.")
    warn_if(estimates.floored & converged, _floor_note(record))


def convergence_note(status: Status) -> str:
    return f"The fit did not converge ({status!s}). {status.message}"


def reml_notes(record: Record) -> list[str]:
    spec = record.model.spec
    if not (record.model.is_mixed and spec.criterion == "reml" and spec.family.support.discrete):
        return []
    return [
        "REML takes the coefficients from their joint mode with the effects, which is biased if a "
        f"group holds few events. glmer and glmmTMB use {option('criterion', 'ml')} by default."
    ]


def aliasing_notes(record: Record) -> list[str]:
    if not record.inestimable.any():
        return []
    return [
        "These coefficients are aliased (collinear with earlier ones), so they were dropped and "
        f"show as NaN: {_listed(record, record.inestimable)}."
    ]


def model_notes(record: Record) -> list[str]:
    """A floored criterion, the family's own cautions, and the smooths whose k looks too small."""
    converged = record.estimates.status == Status.CONVERGED
    notes = [_floor_note(record)] if converged and record.estimates.floored else []
    notes += _undetermined_notes(record) if converged and record.model.is_mixed else []
    notes += _loose_level_notes(record) if converged else []
    if record.sample is None or np.isnan(record.estimates.llf):
        return notes
    notes += categories.empty_notes(record)
    notes += record.model.spec.family.cautions(_ParametersOnDemand(record))
    if converged and len(record.estimates.smoothing):
        if record not in _basis_notes:
            _basis_notes[record] = basis_size_notes(record, _some_rows(record))
        notes += _basis_notes[record]
    return notes


def _floor_note(record: Record) -> str:
    """A model with both kinds of term does not record which needed it."""
    has_smooths, has_effects = (
        len(record.model.design.penalties.smoothing),
        record.model.spec.random,
    )
    return " Or: ".join([_FLAT_NOTE] * bool(has_effects) + [_FLOOR_NOTE] * bool(has_smooths))


def _loose_level_notes(record: Record) -> list[str]:
    """As columns, these levels of `sz` would be aliased or on an edge."""
    notes, effects = [], record.effects
    for key, (term, codes, *_) in effects.terms.items() if effects else ():
        if effects and term.is_centred:
            left = effects.by_level([key])[1].diagonal(axis1=1, axis2=2)[:, term.tied :]
            if len(loose := codes[left.sum(1) > _LOOSE]):
                notes.append(
                    f"The data do not determine {key[1]} in {key[0]} for {len(loose):,} of its "
                    f"levels, like {term.levels[0][loose[0]]!r}, as with one row or only zeros. "
                    "The curves sum to zero, so the main effect is then arbitrary too. Drop "
                    "those levels, or use bs='fs'."
                )
    return notes


def _undetermined_notes(record: Record) -> list[str]:
    model, names = record.model, [own.name for own in record.model.spec.family.parameters]
    scale = model.slices.get(names[1], slice(0, 0)) if len(names) > 1 else slice(0, 0)
    has_noise = scale.stop > scale.start and not model.spec.family.support.discrete

    def is_noise(own: Component) -> bool:
        is_saturated = own.levels * len(own.columns) >= record.estimates.nobs
        return has_noise and own.parameter == names[0] and is_saturated and not own.is_serial

    return [
        f"The data hardly determine the variance over {own.group} in {own.parameter}. It cannot be "
        "told from the noise with an effect for each row, nor from a fixed term of the same levels."
        for own in record.components
        if not own.is_smooth and (own.is_undetermined or is_noise(own))
    ]


def _listed(record: Record, chosen: np.ndarray) -> str:
    names = [f"{column} in {parameter}" for parameter, column in record.model.index[chosen]]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def _some_rows(record: Record) -> np.ndarray:
    size = len(record.rows("").y)
    if size <= 2 * _MOST_ROWS:  # a sample would save less than it costs
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, _MOST_ROWS, replace=False))


class _ParametersOnDemand(Mapping[str, np.ndarray]):
    """The fitted parameters of some rows. Most families never ask for them."""

    def __init__(self, record: Record) -> None:
        spec = record.model.spec
        self.record = record
        self.links = {p.name: x for p, x in zip(spec.family.parameters, spec.links, strict=True)}

    def __getitem__(self, name: str) -> np.ndarray:
        record = self.record
        arrays = record.model.design.arrays(record.rows("").take(_some_rows(record)).table)
        eta = record.etas(arrays)[name]
        return inverse_link(self.links[name], eta)

    def __iter__(self) -> Iterator[str]:
        return iter(self.links)

    def __len__(self) -> int:
        return len(self.links)
