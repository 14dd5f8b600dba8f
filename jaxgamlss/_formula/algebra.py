"""The operators of a formula's right side, with the meaning that R's `terms` gives them."""

import ast
from collections.abc import Iterable
from itertools import chain

from jaxgamlss._data import MAX_COLUMNS
from jaxgamlss._errors import InputError

Term = tuple[str, ...]  # a product of variables, which are in the order that names its columns

_MAX_PRODUCTS = 1_000_000  # that one step may form, before equal terms merge


class Algebra:
    """Multiplies a syntax tree out. Its errors continue a sentence about the formula."""

    def __init__(self) -> None:
        self.intercept = True  # the last 0 or 1 decides, in whatever brackets it stands
        self.nests: list[tuple[Term, Term]] = []  # `a` and `a:b`, for each `b %in% a`

    def terms(self, node: ast.expr, adding: bool = True) -> list[Term]:
        steps = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            steps.append((isinstance(node.op, ast.Add), node.right))  # a long sum needs no stack
            node = node.left
        found = {frozenset(term): term for term in self._summand(node, adding)}
        for is_added, operand in reversed(steps):
            for term in self.terms(operand, adding == is_added):
                if is_added:
                    found.setdefault(frozenset(term), term)
                else:
                    found.pop(frozenset(term), None)
        return distinct(found.values())

    def _summand(self, node: ast.expr, adding: bool) -> list[Term]:
        match node:
            case ast.Name(name):
                return [(name,)]
            case ast.Constant(0 | 1 as number):
                self.intercept = bool(number) == adding
                return []
            case ast.Constant():
                raise _number_as_term()
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.terms(operand, adding)
            case ast.UnaryOp(ast.USub(), operand):
                self.terms(operand, not adding)
                return []
            case ast.BinOp(base, ast.Pow(), ast.Constant(int(degree))) if degree > 0:
                return _power(self.terms(base, adding), degree)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                if isinstance(left, ast.Constant) or isinstance(right, ast.Constant):
                    raise _number_as_term()
                return self._product(operator, self.terms(left, adding), self.terms(right, adding))
        raise SyntaxError

    def _product(self, operator: ast.AST, left: list[Term], right: list[Term]) -> list[Term]:
        match operator:
            case ast.MatMult():
                return _crossed(left, right)
            case ast.Mult():
                return distinct([*left, *right, *_crossed(left, right)]) if left else []
            case ast.Div():
                return distinct([*left, *_crossed([_joined(*left)], right)]) if left else []
            case ast.In():
                nested = _crossed([_joined(*right)], left)
                self.nests += [(outer, term) for outer in right for term in nested]
                return nested
        raise SyntaxError


def distinct(terms: Iterable[Term]) -> list[Term]:
    """The first of those that have the same variables."""
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MAX_COLUMNS:
            raise InputError(f"has more than {MAX_COLUMNS:,} terms. Use fewer interactions.")
    return list(found.values())


def _joined(*terms: Term) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > _MAX_PRODUCTS:
        raise InputError("has too many terms. Use fewer or lower interactions.")
    return distinct(_joined(first, second) for first in left for second in right)


def _power(base: list[Term], degree: int) -> list[Term]:
    if len(base) == 1 and degree > 1:
        raise InputError("raises one term to a power, which does nothing. Write I(x^2).")
    terms = base
    for _ in range(degree - 1):
        before, terms = terms, _crossed(terms, base)
        if len(terms) == len(before):
            break
    return terms


def _number_as_term() -> InputError:
    return InputError(
        "uses a number as a term. Arithmetic goes inside I(), like I(2 * x), and a column named "
        "by a number in backticks, like `2`."
    )
