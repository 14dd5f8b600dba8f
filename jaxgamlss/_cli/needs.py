"""Which columns a formula or a saved model needs, and what it expects them to hold."""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator

from jaxgamlss._cli.reading import ColumnRequest
from jaxgamlss._design import (
    KEEPING_LEVELS,
    Design,
    column_levels,
    expressions,
    make_plan,
    variables_of,
)
from jaxgamlss._formula import (
    CONSTANTS,
    called,
    is_time,
    names_in,
    parse,
    sides,
    value_names,
)

_ALL_OTHERS = "all other columns"
_NUMERIC = ("category", "number", "boolean")


def for_fit(
    formula: str, others: Iterable[str], amounts: Iterable[str], by: Iterable[str] = ()
) -> ColumnRequest:
    """`others` are further right sides, `amounts` weights and trials, and `by` names data sets."""
    left, right = sides(formula)
    plans = [make_plan(text, (_ALL_OTHERS,)) for text in (right, *others)]
    texts = [text for plan in plans for text in (*plan.expressions, *plan.removed)]
    trees = [parse(text).tree for text in texts]
    kinds = dict.fromkeys((name for tree in trees for name in value_names(tree)), "any")
    everything = kinds.pop(_ALL_OTHERS, None) is not None
    factors = [name for tree in trees for name in _wrapped_in_factor(tree)]
    factors += [name for plan in plans for text in plan.smooths for name in _random_groups(text)]
    kinds |= dict.fromkeys(factors, "factor")
    groups = [text for plan in plans for bar in plan.bars for text in bar.factors]
    used = [text for plan in plans for text in plan.expressions]
    kinds |= dict.fromkeys(_only_groups(used, groups), "group")
    responses = dict.fromkeys(value_names(parse(left).tree), "response") if left else {}
    kinds = dict.fromkeys(by, "group") | {**responses, **kinds} | dict.fromkeys(amounts, "number")
    constants = tuple(name for name in kinds if name in CONSTANTS)
    return ColumnRequest(kinds, everything=everything, optional=constants)


def _wrapped_in_factor(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and called(node) in (*KEEPING_LEVELS, "interaction"):
            columns = node.args if called(node) == "interaction" else node.args[:1]
            yield from (column.id for column in columns if isinstance(column, ast.Name))


def _only_groups(texts: list[str], groups: list[str]) -> list[str]:
    """The columns after a bar. One that other `texts` use too may be meant as numbers."""
    others = {name for text in Counter(texts) - Counter(groups) for name in names_in(text)}
    trees = (parse(text).tree for text in groups)
    return [tree.id for tree in trees if isinstance(tree, ast.Name) and tree.id not in others]


def _random_groups(smooth: str) -> Iterator[str]:
    """The columns that stand where a basis usually has its factors. Plain numbers stay numbers."""
    keywords = getattr(parse(smooth).tree, "keywords", ())
    bs = next((getattr(word.value, "value", None) for word in keywords if word.arg == "bs"), None)
    texts = variables_of(smooth)
    places = {"mrf": texts, "fs": texts[-1:], "sz": texts[:-1]}
    places["re"] = texts if len(expressions(smooth)) == 1 else ()
    trees = (parse(text).tree for text in places.get(str(bs), ()))
    yield from (tree.id for tree in trees if isinstance(tree, ast.Name))


def _kind(design: Design, name: str) -> str:
    kind = design.memory.kinds[name]
    return "number" if kind in _NUMERIC else "time" if is_time(kind) else "text"


def for_prediction(design: Design, copied: tuple[str, ...], with_response: bool) -> ColumnRequest:
    """Each column is read as it was in the fit, whatever these few rows look like."""
    trials = design.memory.columns(design.known.values())
    kinds = {name: _kind(design, name) for name in (*design.columns, *trials)}
    levels, left = column_levels(design), design.left
    for name in design.memory.columns(left.parts) if with_response else ():
        kinds.setdefault(name, _kind(design, name))
        levels.setdefault(name, left.levels if kinds[name] == "text" else ())
    optional = tuple(name for name in trials if name not in design.columns)
    return ColumnRequest(kinds, levels, copied=copied, optional=optional)
