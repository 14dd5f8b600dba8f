"""Random terms as lme4, gamlss and glmmTMB spell them: `(x | g)`, `random(g)` and `ar1(t | g)`."""

import ast
from typing import NamedTuple

from jaxgamlss._errors import InputError
from jaxgamlss._formula.algebra import Term
from jaxgamlss._formula.formula import Terms, at_bar, expand
from jaxgamlss._formula.grammar import spelling
from jaxgamlss._formula.syntax import called, parse

RANDOM_CALLS = ("random", "ar1")

_INTERCEPT = Terms(True, ())

SMOOTHS = ("s", "te", "ti", "t2", "pb", "pbc", "pbm", "pbz", "pvc")


class Bar(NamedTuple):
    """One set of correlated effects for each level of a group."""

    label: str
    written: str  # the term of the formula, which may stand for several
    effects: Terms
    factors: Term  # their combinations are the levels
    time: str | None = None  # along which the effects are an AR(1)

    @property
    def expressions(self) -> tuple[str, ...]:
        own = (text for term in self.effects.terms for text in term)
        return *own, *self.factors, *([] if self.time is None else [self.time])


def is_bar(text: str) -> bool:
    return text.startswith("(") or called(parse(text).tree) in RANDOM_CALLS


def read_bars(text: str) -> list[Bar]:
    """`(x || a/b)` is four terms, as in lme4."""
    tree = parse(text).tree
    if not text.startswith("("):
        assert isinstance(tree, ast.Call)
        return _read_call(text, tree)
    left, bar, right = _split(text, text[1:-1])
    effects = _expanded(text, left)
    if not (effects.intercept or effects.terms):
        raise InputError(f"{text} has no effects. Write (1 | g) for an intercept in each group.")
    parts = [(left, effects)]
    if bar == "||":
        parts = [("1", _INTERCEPT)] * effects.intercept
        parts += [(f"0 + {group_name(term)}", Terms(False, (term,))) for term in effects.terms]
    return [
        Bar(f"({name} | {group_name(factors)})", text, own, factors)
        for factors in _groups(text, right)
        for name, own in parts
    ]


def group_name(factors: Term) -> str:
    return ":".join(parse(text).label for text in factors)


def _read_call(text: str, tree: ast.Call) -> list[Bar]:
    kind = called(tree)
    if len(tree.args) != 1 or tree.keywords:
        remedy = {
            "random": "like random(g). To set its degrees of freedom, use s(g, bs='re', edf=3)",
            "ar1": "like ar1(t) or ar1(t | g)",
        }
        raise InputError(f"{text} must have one argument, {remedy[str(kind)]}.")
    inside = spelling(tree.args[0])
    if kind == "random":
        groups = _groups(text, inside)
        return [Bar(f"random({group_name(own)})", text, _INTERCEPT, own) for own in groups]
    left, _, right = _split(text, inside) if at_bar(inside) else (inside, "", "")
    match expand(left).terms:  # glmmTMB writes 0 + t
        case ((time,),):
            groups = _groups(text, right) if right else ((),)
        case _:
            raise InputError(f"{text} must have one time, like ar1(t) or ar1(t | g).")
    names = (" | ".join(filter(None, [parse(time).label, group_name(own)])) for own in groups)
    return [
        Bar(f"ar1({name})", text, _INTERCEPT, own, time)
        for name, own in zip(names, groups, strict=True)
    ]


def _split(text: str, inside: str) -> tuple[str, str, str]:
    parts = at_bar(inside)
    if parts is None or at_bar(parts[2]):
        raise InputError(f"{text} must have one bar. Write a term for each group, or (1 | a/b).")
    return parts


def _groups(text: str, right: str) -> tuple[Term, ...]:
    groups = _expanded(text, right).terms
    if not groups:
        raise InputError(f"{text} names no group. The column goes after the bar, as in (1 | g).")
    return groups


def _expanded(text: str, side: str) -> Terms:
    found = expand(side)
    for own in (own for term in found.terms for own in term):
        if is_bar(own) or called(parse(own).tree) in (*SMOOTHS, "offset"):
            raise InputError(f"{own} cannot stand inside {text}. Make it a term of its own.")
    return found
