"""The terms to plot, and the panels that they get."""

from collections.abc import Iterable
from typing import Any

from jaxgamlss._errors import InputError
from jaxgamlss._results import Record, Term, choose_terms
from jaxgamlss.plots._columns import Column, columns_of
from jaxgamlss.plots._observations import single
from jaxgamlss.plots._smooths import Effect, smooth_of


def choose(record: Record, wanted: Any) -> list[Effect | Column]:
    """The smooths and the random columns that `wanted` names. A label goes before a group."""
    parts = {term[:2]: _parts(record, term) for term in choose_terms(record, None)}
    columns = [own for part in parts.values() for own in part if isinstance(own, Column)]
    is_key = isinstance(wanted, tuple) and (
        any(own.goes_by(wanted) for own in columns)
        or any(wanted[:1] == (parameter,) for parameter in record.model.slices)
    )
    is_one = is_key or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    chosen: dict[int, Effect | Column] = {}
    for item in [wanted] if is_one else wanted:
        named = [own for own in columns if own.goes_by(item)]
        try:
            terms = choose_terms(record, item if is_one else [item])
        except InputError as error:
            if columns and not named:
                groups = ", ".join(dict.fromkeys(own.group or own.name for own in columns))
                raise InputError(f"{error} The groups are: {groups}.") from None
            if not named:
                raise
            terms = []
        found = [own for term in terms for own in parts[term[:2]]]
        chosen |= {id(own): own for own in found or named}
    return list(chosen.values())


def _parts(record: Record, term: Term) -> list[Effect | Column]:
    if (columns := columns_of(record, term)) or (smooth := smooth_of(term)) is None:
        return [*columns]
    return [Effect(record, term, smooth)]


def panels_of(fit: Any, wanted: Any, unconditional: bool) -> list[list[Effect] | Column]:
    """The chosen smooths and random columns. The curves of one `by` factor share a panel."""
    panels: list[list[Effect] | Column] = []
    shared: dict[tuple[str, str], list[Effect]] = {}
    for own in choose(single(fit)._record.for_bands(unconditional), wanted):
        if isinstance(own, Column):
            panels.append(own)
            continue
        key = own.term.parameter, without_level(own) if len(own.names) == 1 else own.term.label
        if key not in shared:
            panels.append(shared.setdefault(key, []))
        shared[key].append(own)
    if not panels:
        subject = "The model has" if wanted is None else f"{wanted!r} is or has"
        raise InputError(f"{subject} no smooth term or random effect to plot.")
    return panels


def without_level(effect: Effect) -> str:
    head, found, rest = effect.term.label.rpartition(f"[{effect.smooth.level}]")
    return head + rest if found and effect.smooth.level is not None else effect.term.label
