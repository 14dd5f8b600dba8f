"""The formula language: its syntax, its functions, and the values of expressions on a table."""

from jaxgamlss._formula.algebra import distinct
from jaxgamlss._formula.bars import Bar, group_name, is_bar, read_bars
from jaxgamlss._formula.evaluator import KNOWN_FUNCTIONS, Evaluator, Memory, skipping_bad_rows
from jaxgamlss._formula.factors import CONTRASTS, FACTOR_FUNCTIONS
from jaxgamlss._formula.formula import Terms, expand, sides
from jaxgamlss._formula.functions import CONSTANTS, PARTS_OF_DATES, as_constant
from jaxgamlss._formula.grammar import INFIX, Parser, span, spelling
from jaxgamlss._formula.matrices import shape_of
from jaxgamlss._formula.response import Response
from jaxgamlss._formula.syntax import (
    called,
    columns_in,
    names_in,
    parse,
    possible_names,
    quote,
    value_names,
)
from jaxgamlss._formula.times import ISO_DATE, Times, is_time, read_times, zone_of
from jaxgamlss._formula.values import (
    ColumnSet,
    Factor,
    Level,
    check_is_factor,
    factorize,
    not_numbers,
    numbers,
    parse_numbers,
    read_vector,
    spells_dates,
)

__all__ = [
    "CONSTANTS",
    "CONTRASTS",
    "FACTOR_FUNCTIONS",
    "INFIX",
    "ISO_DATE",
    "KNOWN_FUNCTIONS",
    "PARTS_OF_DATES",
    "Bar",
    "ColumnSet",
    "Evaluator",
    "Factor",
    "Level",
    "Memory",
    "Parser",
    "Response",
    "Terms",
    "Times",
    "as_constant",
    "called",
    "check_is_factor",
    "columns_in",
    "distinct",
    "expand",
    "factorize",
    "group_name",
    "is_bar",
    "is_time",
    "names_in",
    "not_numbers",
    "numbers",
    "parse",
    "parse_numbers",
    "possible_names",
    "quote",
    "read_bars",
    "read_times",
    "read_vector",
    "shape_of",
    "sides",
    "skipping_bad_rows",
    "span",
    "spelling",
    "spells_dates",
    "value_names",
    "zone_of",
]
