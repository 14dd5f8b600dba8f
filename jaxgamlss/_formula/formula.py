"""A formula's two sides, and the terms of its right side."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from jaxgamlss._errors import InputError
from jaxgamlss._formula.algebra import Algebra, Term
from jaxgamlss._formula.grammar import Parser, Token, tokenize
from jaxgamlss._formula.syntax import parse, quote
from jaxgamlss._wording import either

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")"}
MAX_ORDER = 10  # variables in one interaction


class Terms(NamedTuple):
    """A right side. Each term is the product of some expressions."""

    intercept: bool
    terms: tuple[Term, ...]
    removed: tuple[str, ...] = ()  # expressions that are mentioned, but are in no term
    nests: tuple[tuple[Term, Term], ...] = ()  # `a` and the term `a:b`, for each `b %in% a`


@lru_cache(maxsize=1024)
def sides(formula: str) -> tuple[str, str]:
    """The text before the tilde, which may be empty, and after it."""
    tildes = [
        token for token, depth in _depths(tokenize(formula)) if (token.text, depth) == ("~", 0)
    ]
    if len(tildes) > 1:
        raise InputError(f"The formula {formula!r} has more than one '~'.")
    if not tildes:
        return "", formula.strip()
    return formula[: tildes[0].start].strip(), formula[tildes[0].end :].strip()


def at_bar(text: str) -> tuple[str, str, str] | None:
    """The text before its first bar outside brackets, that bar, and the text after it."""
    for token, depth in _depths(tokenize(text)):
        if token.text in ("|", "||") and not depth:
            return text[: token.start].strip(), token.text, text[token.end :].strip()
    return None


def _depths(tokens: list[Token]) -> Iterator[tuple[Token, int]]:
    """Each token with the number of brackets that are open after it."""
    depth = 0
    for token in tokens:
        depth += (token.text in "([{") - (token.text in ")]}")
        yield token, depth


@lru_cache(maxsize=1024)
def expand(right: str, others: tuple[str, ...] = ()) -> Terms:
    """The terms of a right side, in order of degree. A dot stands for the columns `others`."""
    if right == "1":
        return Terms(True, ())
    if not right:
        raise InputError("A formula has nothing after its '~'. Write '~ 1' for a constant.")
    skeleton, expressions = _skeleton(right, others)
    algebra = Algebra()
    try:
        products = sorted(algebra.terms(Parser(skeleton).tree()), key=len)
    except InputError as error:
        raise InputError(f"The formula {right!r} {error}") from None
    except (SyntaxError, RecursionError):  # the parser's own message would show the placeholders
        raise InputError(
            f"Cannot read the formula {right!r}: an operator or a bracket is missing or out of "
            "place. Arithmetic goes inside I(), like I(x^2)."
        ) from None
    if products and len(products[-1]) > MAX_ORDER:
        raise InputError(f"{right!r} has an interaction of more than {MAX_ORDER} variables.")

    def texts(term: Term) -> Term:
        return tuple(expressions[name] for name in term)

    used, kept = {name for term in products for name in term}, set(map(frozenset, products))
    removed = tuple(text for name, text in expressions.items() if name not in used)
    nested = ((a, ab) for a, ab in algebra.nests if len(a) < len(ab) and frozenset(ab) in kept)
    nests = tuple((texts(a), texts(ab)) for a, ab in nested)
    return Terms(algebra.intercept, tuple(map(texts, products)), removed, nests)


def _skeleton(right: str, others: tuple[str, ...]) -> tuple[str, dict[str, str]]:
    """The formula with a placeholder for each expression, and what each stands for."""
    placeholders: dict[object, str] = {}
    expressions: dict[str, str] = {}

    def placeholder(text: str) -> str:
        tree, label = parse(text)
        name = placeholders.setdefault((type(tree), label), f"v{len(placeholders)}")
        expressions.setdefault(name, text)
        return name

    tokens, pieces, at = tokenize(right), [], 0
    while at < len(tokens):
        token, last = tokens[at], at
        if token.text == ".":
            if not others:
                raise InputError(f"The '.' in {right!r} has no other column to stand for.")
            pieces.append("(" + "+".join(placeholder(quote(name)) for name in others) + ")")
        elif token.text == "{":
            last = _closing(tokens, at, right)
            pieces.append(placeholder(f"I({right[token.end : tokens[last].start]})"))
        elif token.text == "(" and (end := _end_of_random_term(tokens, at, right)):
            last = end
            pieces.append(placeholder(right[token.start : tokens[last].end]))
        elif token.kind in ("name", "quoted"):
            if at + 1 < len(tokens) and tokens[at + 1].text == "(":
                last = _closing(tokens, at + 1, right)
            pieces.append(placeholder(right[token.start : tokens[last].end]))
        elif token.kind == "number" or token.text in _OPERATORS:
            pieces.append(token.text)
        else:
            raise InputError(f"Cannot read {token.text!r} in {right!r}. {_advice(token)}")
        if at and _ends_operand(tokens[at - 1]) and (token.kind != "sign" or token.text in "({"):
            raise InputError(
                f"An operator is missing before {token.text!r} in {right!r}. "
                "A column name with spaces or signs goes in backticks, like `my column`."
            )
        at = last + 1
    return " ".join(pieces), expressions


def _end_of_random_term(tokens: list[Token], opening: int, right: str) -> int | None:
    """The closing bracket, if those brackets hold a bar of their own."""
    if "|" not in right:
        return None
    end = _closing(tokens, opening, right)
    parts = at_bar(right[tokens[opening].end : tokens[end].start])
    if parts and not all(parts):
        raise InputError(f"A bar in {right!r} needs terms on both its sides, as in (1 | g).")
    return end if parts else None


def _ends_operand(token: Token) -> bool:
    return token.kind != "sign" or token.text in ")}"


def _advice(token: Token) -> str:
    if token.text in ("|", "||"):
        return (
            "A random term goes in brackets, like (1 | g), and a parameter's formula in its own "
            "argument, like " + either("omega='~ x'.", "--param 'omega ~ x'.")
        )
    return "An expression goes inside I(), and an odd column name in backticks, like `my column`."


def _closing(tokens: list[Token], opening: int, right: str) -> int:
    for offset, (_, depth) in enumerate(_depths(tokens[opening:])):
        if depth == 0:
            return opening + offset
    raise InputError(f"A bracket is never closed in the formula {right!r}.")
