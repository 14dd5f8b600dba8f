"""Expressions in R's or Python's spelling, read into a syntax tree of a few harmless nodes."""

import ast
import re
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from jaxgamlss._errors import InputError
from jaxgamlss._formula.grammar import (
    LITERALS,
    METHODS,
    NAME,
    Parser,
    spelled,
    spelling,
    tokenize,
    unquote,
)

_ONLY_IN_R = {"^", "%%", "%/%", "%in%", "!", ":", "&", "&&", "|", "||", "TRUE", "FALSE", "NULL"}
_WORDS = {"and", "or", "not", "in"}
_MAX_LENGTH = 20_000


class Expression(NamedTuple):
    tree: ast.expr
    label: str  # as it appears in the names of coefficients


def possible_names(text: str) -> Iterator[str]:
    """Whatever in a formula may be the name of a column."""
    for kind, own, *_ in tokenize(text):
        yield unquote(own) if kind in ("quoted", "text") else own


def quote(name: str) -> str:
    """A column name as an expression."""
    if re.fullmatch(NAME, name) and name not in {".", *LITERALS, *_WORDS}:
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def called(node: ast.AST) -> str | None:
    """The name of the function, if the node is a call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def value_names(node: ast.AST) -> Iterator[str]:
    """The names that are used as values, not called."""
    if isinstance(node, ast.Name):
        yield node.id
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.Call) and child is node.func):
            yield from value_names(child)


@lru_cache(maxsize=4096)
def names_in(text: str) -> tuple[str, ...]:
    return tuple(value_names(parse(text).tree))


def columns_in(expressions: Iterable[str], columns: Container[str]) -> tuple[str, ...]:
    """Those of the columns that the expressions read."""
    names = (name for text in expressions for name in names_in(text))
    return tuple(dict.fromkeys(name for name in names if name in columns))


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """The tree of an expression. It is shared between callers, and must not be changed."""
    try:
        if len(text) > _MAX_LENGTH:
            raise SyntaxError("it is too long")
        return _parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it is too large"
        raise InputError(
            f"Cannot read {text[:200]!r} in the formula: {reason}. "
            "A column name with spaces or signs goes in backticks, like `my column`."
        ) from None


def _parse(text: str) -> Expression:
    tree = Parser(text).tree()
    # Python's spelling is tidied as formulaic and statsmodels do; R's stays as it was typed.
    tidied = ast.unparse(tree)  # this also refuses a tree that is too deep to evaluate
    label = spelling(tree) if any(t.text in _ONLY_IN_R for t in tokenize(text)) else tidied
    is_name = isinstance(tree, ast.Name)
    tree = _Resolve().visit(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) or (isinstance(node, ast.Call) and not called(node)):
            raise SyntaxError("it may hold only columns, constants, operators and function calls")
    return Expression(tree, tree.id if is_name and isinstance(tree, ast.Name) else label)


class _Resolve(ast.NodeTransformer):
    """Turns `` `a b` `` and `Q("a b")` into names, and `x.mean()` into `mean(x)`."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id.startswith("`"):
            node.id = unquote(node.id)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return _name(name, spelling(node))
            case ast.Call(ast.Attribute(owner, method)):
                node.func, node.args = _name(method, method), [owner, *node.args]
            case ast.Call(ast.Name(dotted)):
                prefix, _, method = dotted.rpartition(".")
                if prefix == "numpy":
                    node.func = _name(f"np.{method}", dotted)
                elif prefix not in ("", "np", "contr") and method in METHODS:
                    node.func = _name(method, method)
                    node.args = [_name(prefix, prefix), *node.args]
        return node


def _name(name: str, text: str) -> ast.Name:
    return spelled(ast.Name(name, ast.Load()), text, 0, len(text))
