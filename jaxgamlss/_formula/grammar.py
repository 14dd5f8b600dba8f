"""From text to Python's syntax nodes, with R's precedence.

An operator that only Python has, like `%` or `in`, keeps the precedence that it has there.
"""

import ast
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

Node = TypeVar("Node", bound=ast.expr)

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.\u0300-\u036f]*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|(?:base|stats|splines|survival|mgcv|gamlss)::)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<quoted>`(?:[^`\\]|\\.)*`)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>{NAME})
    |(?P<sign>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|.)""",
    re.VERBOSE | re.DOTALL,
)
LITERALS = {"TRUE": True, "FALSE": False, "NULL": None, "True": True, "False": False, "None": None}
METHODS = {"mean", "median", "std", "var", "min", "max", "sum", "quantile", "abs", "clip", "isin"}

# The levels of precedence, from the loosest.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SPECIAL, RANGE, SIGN, POWER = range(1, 11)
_PREFIX = {
    **dict.fromkeys(("!", "not"), (NOT, ast.Not)),
    "+": (SIGN, ast.UAdd),
    "-": (SIGN, ast.USub),
    "~": (SIGN, ast.Invert),
}
INFIX: Mapping[str, tuple[int, Any]] = {
    **dict.fromkeys(("|", "||", "or"), (OR, ast.Or)),
    **dict.fromkeys(("&", "&&", "and"), (AND, ast.And)),
    "==": (COMPARISON, ast.Eq),
    "!=": (COMPARISON, ast.NotEq),
    "<": (COMPARISON, ast.Lt),
    "<=": (COMPARISON, ast.LtE),
    ">": (COMPARISON, ast.Gt),
    ">=": (COMPARISON, ast.GtE),
    "in": (COMPARISON, ast.In),
    "not": (COMPARISON, ast.NotIn),  # with the `in` that must follow
    "+": (SUM, ast.Add),
    "-": (SUM, ast.Sub),
    "*": (PRODUCT, ast.Mult),
    "/": (PRODUCT, ast.Div),
    "%": (PRODUCT, ast.Mod),
    "//": (PRODUCT, ast.FloorDiv),
    "%%": (SPECIAL, ast.Mod),
    "%/%": (SPECIAL, ast.FloorDiv),
    "%in%": (SPECIAL, ast.In),
    ":": (RANGE, ast.MatMult),
    **dict.fromkeys(("^", "**"), (POWER, ast.Pow)),
}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    found = (Token(str(m.lastgroup), m.group(), *m.span()) for m in _TOKEN.finditer(text))
    return [token for token in found if token.kind != "space"]


def unquote(text: str) -> str:
    return re.sub(r"""\\([\\`'"])""", r"\1", text[1:-1])


def spelling(node: ast.AST) -> str:
    """The user's own text for a node."""
    text, start, end = vars(node)["span"]
    return str(text[start:end])


def span(node: ast.AST) -> tuple[int, int]:
    """Where that starts and ends in the whole text."""
    _, start, end = vars(node)["span"]
    return start, end


def spelled(node: Node, text: str, start: int, end: int) -> Node:
    vars(node)["span"] = text, start, end
    return node


class Parser:
    """Precedence climbing. It raises `SyntaxError`."""

    def __init__(self, text: str, infix: Mapping[str, tuple[int, Any]] = INFIX) -> None:
        self.text, self.infix, self.at = text, infix, 0
        self.tokens = [*tokenize(text), *[Token("end", "", len(text), len(text))] * 2]

    def tree(self) -> ast.expr:
        node = self._expression(OR)
        self._expect("")
        return node

    def _expression(self, least: int) -> ast.expr:
        """An operand, with the operators after it that bind at least that tightly."""
        first, previous = self._next, None
        node = self._operand()
        while (found := self.infix.get(self._next.text)) and found[0] >= least:
            level, operator = found[0], found[1]()
            self.at += 1
            if isinstance(operator, ast.NotIn):
                self._expect("in")
            right = self._expression(level if level == POWER else level + 1)
            if level == previous == COMPARISON and isinstance(node, ast.Compare):  # 0 < x < 1
                node = ast.Compare(node.left, [*node.ops, operator], [*node.comparators, right])
            elif level == previous and isinstance(node, ast.BoolOp):
                node = ast.BoolOp(operator, [*node.values, right])
            elif isinstance(operator, ast.cmpop):
                node = ast.Compare(node, [operator], [right])
            elif isinstance(operator, ast.boolop):
                node = ast.BoolOp(operator, [node, right])
            else:
                node = ast.BinOp(node, operator, right)
            node, previous = self._since(first, node), level
        return node

    def _operand(self) -> ast.expr:
        first, after = self._next, self.tokens[self.at + 1]
        if first.text in _PREFIX and (first.text != "not" or after.text not in (")", ",", "")):
            level, operator = _PREFIX[first.text]
            self.at += 1
            return self._since(first, ast.UnaryOp(operator(), self._expression(level)))
        node = self._atom()
        while True:
            if self._next.text[:1] == "." and (method := self._next.text[1:]) in METHODS:
                self.at += 1
                node = self._since(first, ast.Attribute(node, method, ast.Load()))
            if not self._accept("("):
                return node
            keywords: list[ast.keyword] = []
            node = self._since(first, ast.Call(node, self._items(")", keywords), keywords))

    def _atom(self) -> ast.expr:
        token = self._next
        node: ast.expr
        if self._accept("["):
            node = ast.List(self._items("]"), ast.Load())
        elif self._accept("("):
            items = self._items(")")
            if len(items) == 1 and self.tokens[self.at - 2].text != ",":
                return items[0]
            node = ast.Tuple(items, ast.Load())
        elif token.kind in ("sign", "end"):
            raise self._unexpected()
        else:
            node, self.at = _leaf(token), self.at + 1
        return self._since(token, node)

    def _items(self, closing: str, keywords: list[ast.keyword] | None = None) -> list[ast.expr]:
        """The items up to that bracket. Those of a call that have names go into `keywords`."""
        items = []
        while not self._accept(closing):
            name, after = self._next, self.tokens[self.at + 1]
            if keywords is not None and name.kind in ("name", "quoted") and after.text == "=":
                self.at += 2
                keywords.append(ast.keyword(name.text, self._expression(OR)))
            elif keywords:
                raise SyntaxError("an argument without a name follows one with a name")
            else:
                items.append(self._expression(OR))
            if self._next.text != closing:
                self._expect(",")
        return items

    @property
    def _next(self) -> Token:
        return self.tokens[self.at]

    def _accept(self, text: str) -> bool:
        found = self._next.text == text
        self.at += found
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected()

    def _unexpected(self) -> SyntaxError:
        text = self._next.text
        return SyntaxError(f"{text!r} has no meaning here" if text else "it is incomplete")

    def _since(self, first: Token, node: Node) -> Node:
        return spelled(node, self.text, first.start, self.tokens[self.at - 1].end)


def _leaf(token: Token) -> ast.expr:
    if token.kind == "text":
        return ast.Constant(unquote(token.text))
    if token.kind == "number":
        digits = token.text.removesuffix("L")
        return ast.Constant(int(digits) if digits.isdigit() and len(digits) < 19 else float(digits))
    if token.text in LITERALS:
        return ast.Constant(LITERALS[token.text])
    return ast.Name(token.text, ast.Load())
