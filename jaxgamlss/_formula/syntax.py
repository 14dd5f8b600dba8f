"""Expressions in R's or Python's spelling, read into a syntax tree of a few harmless nodes."""

import ast
import re
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from jaxgamlss._errors import InputError

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.\u0300-\u036f]*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|(?:base|stats|splines|survival|mgcv|gamlss)::)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<quoted>`(?:[^`\\]|\\.)*`)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>{_NAME})
    |(?P<sign>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|.)""",
    re.VERBOSE | re.DOTALL,
)
_SIGNS = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not", ":": "@"}
_SIGNS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}  # below comparisons, as in R
_LITERALS = {"TRUE": "True", "FALSE": "False", "NULL": "None"}
_LITERALS |= {word: word for word in _LITERALS.values()}
_WORDS = {"and", "or", "not", "in"}
_METHODS = {"mean", "median", "std", "var", "min", "max", "sum", "quantile", "abs", "clip", "isin"}
_ALLOWED = (
    *(ast.Name, ast.Constant, ast.Call, ast.keyword, ast.List, ast.Tuple, ast.Load),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.MatMult),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.Invert, ast.BoolOp, ast.And, ast.Or),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_MAX_LENGTH = 20_000


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class Expression(NamedTuple):
    tree: ast.expr
    label: str  # as it appears in the names of coefficients


def tokenize(text: str) -> list[Token]:
    found = (Token(str(m.lastgroup), m.group(), *m.span()) for m in _TOKEN.finditer(text))
    return [token for token in found if token.kind != "space"]


def possible_names(text: str) -> Iterator[str]:
    """Whatever in a formula may be the name of a column."""
    for kind, own, *_ in tokenize(text):
        yield _unquote(own) if kind in ("quoted", "text") else own


def quote(name: str) -> str:
    """A column name as an expression."""
    if re.fullmatch(_NAME, name) and name not in {".", *_LITERALS, *_WORDS}:
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def spelling(node: ast.AST) -> str:
    """The user's own text for a node."""
    return str(vars(node)["spelling"])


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
    tokens = tokenize(text)
    pieces = [_as_python(tokens, number) for number in range(len(tokens))]
    tree = ast.parse(" ".join(pieces), mode="eval").body
    starts, ends, offset = {}, {}, 0
    for token, piece in zip(tokens, pieces, strict=True):
        starts[offset], ends[offset + len(piece)] = token.start, token.end
        offset += len(piece) + 1
    for node in ast.walk(tree):
        if isinstance(node, ast.expr):
            vars(node)["spelling"] = text[starts[node.col_offset] : ends[node.end_col_offset or 0]]
        if isinstance(node, ast.Name):
            node.id = tokens[int(node.id[1:])].text
        if isinstance(node, ast.keyword) and node.arg:
            node.arg = tokens[int(node.arg[1:])].text
    # Python's spelling is tidied as formulaic and statsmodels do; R's stays as it was typed.
    in_r = any(t.text in _SIGNS or t.text in ("TRUE", "FALSE", "NULL") for t in tokens)
    label = spelling(tree) if in_r else ast.unparse(tree)
    is_name = isinstance(tree, ast.Name)
    tree = _Resolve().visit(tree)
    for node in ast.walk(tree):
        if not isinstance(node, _ALLOWED) or (isinstance(node, ast.Call) and not called(node)):
            raise SyntaxError("it may hold only columns, constants, operators and function calls")
        if isinstance(node, ast.keyword) and not node.arg:
            raise SyntaxError("arguments cannot be unpacked")
    return Expression(tree, tree.id if is_name and isinstance(tree, ast.Name) else label)


def _as_python(tokens: list[Token], number: int) -> str:
    """One token in ASCII Python. Names become placeholders, since any text can be a name."""
    kind, text, *_ = tokens[number]
    before = tokens[number - 1] if number else Token("sign", "(", 0, 0)
    after = tokens[number + 1].text if number + 1 < len(tokens) else ")"
    follows_value = before.text in ")]" or (before.kind != "sign" and before.text not in _WORDS)
    if kind == "text":
        return ascii(_unquote(text))
    if kind == "number":
        digits = text.removesuffix("L")
        if not digits.isdigit():
            return digits
        return str(int(digits)) if len(digits) < 19 else f"{digits}.0"
    if kind == "sign":
        if text not in _SIGNS and not re.fullmatch(r"[-+*/%<>=!~(),\[\]]+", text):
            raise SyntaxError(f"{text!r} has no meaning here")
        return _SIGNS.get(text, text)
    if text in _LITERALS:
        return _LITERALS[text]
    if text in _WORDS and (follows_value or (text == "not" and after not in "),")):
        return text
    if follows_value and text[0] == "." and text[1:] in _METHODS:
        return text
    return f"n{number}"


def _unquote(text: str) -> str:
    return re.sub(r"""\\([\\`'"])""", r"\1", text[1:-1])


class _Resolve(ast.NodeTransformer):
    """Turns `` `a b` `` and `Q("a b")` into names, and `x.mean()` into `mean(x)`."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id.startswith("`"):
            node.id = _unquote(node.id)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        """In R, `a * b %% c` is `a * (b %% c)`."""
        self.generic_visit(node)
        left, whole = node.left, spelling(node)
        if not (isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div)):
            return node
        rest = whole.removeprefix(spelling(left))  # all of it, if the product is in brackets
        if not rest.lstrip().startswith(("%%", "%/%")):
            return node
        node.left, left.right = left.right, node
        vars(left)["spelling"] = whole
        return left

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
                elif prefix not in ("", "np", "contr") and method in _METHODS:
                    node.func = _name(method, method)
                    node.args = [_name(prefix, prefix), *node.args]
        return node


def _name(name: str, spelled: str) -> ast.Name:
    node = ast.Name(name, ast.Load())
    vars(node)["spelling"] = spelled
    return node
