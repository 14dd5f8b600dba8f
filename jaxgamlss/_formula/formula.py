"""A formula's two sides, and the terms of its right side. formulaic does the algebra."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from jaxgamlss._data import MAX_COLUMNS
from jaxgamlss._errors import InputError
from jaxgamlss._formula.syntax import Token, parse, quote, tokenize

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")"}
_MAX_PRODUCTS = 100_000  # that formulaic may form in one step, before it merges equal terms
MAX_ORDER = 10  # variables in one interaction


class Terms(NamedTuple):
    """A right side. Each term is the product of some expressions."""

    intercept: bool
    terms: tuple[tuple[str, ...], ...]
    removed: tuple[str, ...] = ()  # expressions that are mentioned, but are in no term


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
    try:
        products = _multiply_out(skeleton)
    except InputError as error:
        raise InputError(f"The formula {right!r} {error}") from None
    except Exception as error:  # formulaic's own message would show the placeholders
        raise InputError(
            f"Cannot read the formula {right!r}: an operator or a bracket is missing or out of "
            "place. Arithmetic goes inside I(), like I(x^2)."
        ) from error
    terms = []
    for product in sorted((p for p in products if p != ["1"]), key=len):
        if not all(name in expressions for name in product):
            raise InputError(
                f"The formula {right!r} uses a number as a term. Arithmetic goes inside I(), "
                "like I(2 * x), and a column named by a number in backticks, like `2`."
            )
        if len(product) > MAX_ORDER:
            raise InputError(f"{right!r} has an interaction of more than {MAX_ORDER} variables.")
        terms.append(tuple(expressions[name] for name in product))
    used = {text for term in terms for text in term}
    removed = tuple(text for text in expressions.values() if text not in used)
    return Terms(["1"] in products, tuple(terms), removed)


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


def _ends_operand(token: Token) -> bool:
    return token.kind != "sign" or token.text in ")}"


def _advice(token: Token) -> str:
    if token.text in ("|", "||"):
        return (
            "A random intercept is written s(group, bs='re'), and a parameter's formula as its "
            "own argument, like omega='~ x'."
        )
    return "An expression goes inside I(), and an odd column name in backticks, like `my column`."


def _closing(tokens: list[Token], opening: int, right: str) -> int:
    for offset, (_, depth) in enumerate(_depths(tokens[opening:])):
        if depth == 0:
            return opening + offset
    raise InputError(f"A bracket is never closed in the formula {right!r}.")


def _multiply_out(skeleton: str) -> list[list[str]]:
    """formulaic's terms. Its tree is walked here so as to refuse a step that is too large."""
    if re.fullmatch(r"v\d+( \+ v\d+)*", skeleton):  # a plain sum is spared the slow import
        return [["1"], *([name] for name in dict.fromkeys(skeleton.split(" + ")))]

    from formulaic.parser import DefaultFormulaParser
    from formulaic.parser.types import ASTNode

    pending, nodes = [DefaultFormulaParser().get_ast(skeleton)], []
    while pending:
        nodes.append(node := pending.pop())
        pending.extend(node.args if isinstance(node, ASTNode) else ())
    results: list[Any] = []
    for node in reversed(nodes):
        if isinstance(node, ASTNode):
            operands = [results.pop() for _ in node.args][::-1]
            _check_step(node.operator.symbol, operands)
            results.append(node.operator.to_terms(*operands))
        else:
            results.append(node.to_terms())
        if len(results[-1]) > MAX_COLUMNS:
            raise InputError(f"has more than {MAX_COLUMNS:,} terms. Use fewer interactions.")
    return [[factor.expr for factor in term.factors] for term in results[0]]


def _check_step(symbol: str, operands: list[Any]) -> None:
    products = 0
    if symbol in ("*", ":"):
        products = len(operands[0]) * len(operands[1])
    elif symbol in ("^", "**"):
        (power,) = operands[1]
        degree = int(str(power))
        if len(operands[0]) == 1 and degree > 1:
            raise InputError("raises one term to a power, which does nothing. Write I(x^2).")
        products = max(len(operands[0]), 2) ** min(degree, 64)
    if products > _MAX_PRODUCTS:
        raise InputError("has too many terms. Use fewer or lower interactions.")
