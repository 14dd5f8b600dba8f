"""Which of a table's columns name the groups of a mixed model."""

from dataclasses import replace

from jaxgamlss._design import name_of
from jaxgamlss._results import Record, Term, choose_terms


def random_terms(record: Record) -> list[Term]:
    """Empty unless the model is mixed. Without that, `s(g, bs="re")` is a term like any other."""
    if not record.model.is_mixed:
        return []
    return [term for term in choose_terms(record, "random") if _factors(term)]


def group_columns(record: Record, term: Term) -> set[str]:
    """Those that say which of the term's effects a row has, with the time of an AR(1)."""
    return set(record.model.design.memory.columns(_factors(term)))


def columns_without(record: Record, terms: list[Term]) -> list[str]:
    """Those that the response's distribution needs if these terms are left out."""
    design, texts = record.model.design, list[str]()
    keys = {term[:2] for term in terms}
    for name, own in design.predictors.items():
        smooths = tuple(term for term in own.smooths if (name, term.label) not in keys)
        random = tuple(term for term in own.random if (name, term.label) not in keys)
        texts += replace(own, smooths=smooths, random=random).expressions
    return list(design.memory.columns([*texts, *design.known.values()]))


def level_word(term: Term) -> str:
    """What one of the term's levels is called."""
    if term.random is not None and term.random.time is not None:
        return f"state of {term.label}"
    return ":".join(map(name_of, _factors(term)))


def _factors(term: Term) -> list[str]:
    if (random := term.random) is not None:
        return [*random.factors, *filter(None, [random.time])]
    assert term.smooth is not None
    pairs = zip(term.smooth.variables, term.smooth.levels, strict=True)
    return [text for text, levels in pairs if levels]
