"""The terms to plot, and the panels that they get."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from jaxgamlss._errors import InputError
from jaxgamlss._results import Record, Term, choose_terms
from jaxgamlss.plots._columns import Column, columns_of
from jaxgamlss.plots._observations import single
from jaxgamlss.plots._profiles import columns_of_term
from jaxgamlss.plots._smooths import Effect, smooth_of


class Parametric(NamedTuple):
    record: Record
    term: Term


Part = Effect | Column | Parametric
Panel = list[Effect] | Column | Parametric


def choose(record: Record, wanted: Any, parametric: bool = False) -> list[Part]:
    """The terms and the random columns that `wanted` names. A label goes before a group."""
    parts = {term[:2]: _parts(record, term, parametric) for term in choose_terms(record, None)}
    columns = [own for part in parts.values() for own in part if isinstance(own, Column)]
    is_key = isinstance(wanted, tuple) and (
        any(own.goes_by(wanted) for own in columns)
        or any(wanted[:1] == (parameter,) for parameter in record.model.slices)
    )
    is_one = is_key or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    chosen: dict[int, Part] = {}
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


def _parts(record: Record, term: Term, parametric: bool) -> list[Part]:
    if term.smooth is None and term.random is None:
        return [Parametric(record, term)] if parametric and columns_of_term(record, term) else []
    if (columns := columns_of(record, term)) or (smooth := smooth_of(term)) is None:
        return [*columns]
    return [Effect(record, term, smooth)]


def panels_of(fit: Any, wanted: Any, unconditional: bool, parametric: bool = False) -> list[Panel]:
    """The curves of one `by` factor share a panel.

    Unless `parametric`, such a term has one only if what names it names nothing else to plot.
    """
    record = single(fit)._record.for_bands(unconditional)
    chosen = choose(record, wanted, parametric)
    if not parametric and (not chosen or isinstance(wanted, list)):
        items = wanted if isinstance(wanted, list) else [wanted]
        asked = [item if item is None else [item] for item in items]
        chosen += [x for own in asked if not choose(record, own) for x in choose(record, own, True)]
    panels: list[Panel] = []
    shared: dict[tuple[str, str], list[Effect]] = {}
    for own in chosen:
        if not isinstance(own, Effect):
            panels.append(own)
            continue
        key = own.term.parameter, without_level(own) if len(own.names) == 1 else own.term.label
        if key not in shared:
            panels.append(shared.setdefault(key, []))
        shared[key].append(own)
    if not panels:
        subject = "The model has" if wanted is None else f"{wanted!r} is or has"
        raise InputError(
            f"{subject} no smooth term or random effect to plot, nor a parametric term of one or "
            "two columns whose rows are at hand."
        )
    return panels


def without_level(effect: Effect) -> str:
    head, found, rest = effect.term.label.rpartition(f"[{effect.smooth.level}]")
    return head + rest if found and effect.smooth.level is not None else effect.term.label
