"""Options that several commands share."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from jaxgamlss._errors import InputError, warn

Command = Callable[..., None]

INPUT_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
CRITERIA = click.Choice(["reml", "ml", "aic", "bic", "gcv"], case_sensitive=False)
_BY_PARAMETER = re.compile(r"\s*(\w+)\s*(?:=\s*~?|~)\s*(.*\S)\s*", re.DOTALL)
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}


def listed(_: Any, __: Any, values: Iterable[str]) -> tuple[str, ...]:
    """An option may be repeated, or hold a list. Commas inside brackets do not separate."""
    items = (item.strip() for value in values for item in re.split(r",(?![^()]*\))", value))
    return tuple(dict.fromkeys(item for item in items if item))


def by_parameter(_: Any, option: click.Parameter, values: Iterable[str]) -> dict[str, str]:
    found = {}
    for value in values:
        if (parts := _BY_PARAMETER.fullmatch(value)) is None:
            raise click.BadParameter(f"{value!r} does not have the form {option.metavar}.")
        if parts[1] in found:
            raise click.BadParameter(f"{parts[1]} is given twice.")
        found[parts[1]] = parts[2]
    return found


def _trials(_: Any, __: Any, value: str | None) -> str | int | None:
    return int(value) if value and re.fullmatch("[0-9]{1,15}", value) else value


def _rows(_: Any, __: Any, values: Iterable[str]) -> tuple[range, ...]:
    ranges = []
    for item in listed(None, None, values):
        ends = re.fullmatch(r"([0-9]{1,12})(?:(-)([0-9]{0,12}))?", item)
        rows = ends and range(int(ends[1]), int(ends[3] or 10**12 if ends[2] else ends[1]) + 1)
        if not rows:
            raise click.BadParameter(f"{item!r} is not a row or a range, like 7, 7-9 or 7-.")
        ranges.append(rows)
    return tuple(ranges)


def _delimiter(_: Any, __: Any, value: str | None) -> str | None:
    if value is None:
        return None
    delimiter = _DELIMITERS.get(value.lower(), value)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise click.BadParameter("Give one character, or comma, semicolon, tab, space or pipe.")
    return delimiter


def _decimal(_: Any, __: Any, value: str | None) -> str | None:
    marks = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}
    if value not in marks:
        raise click.BadParameter("Give point or comma.")
    return marks[value]


def _repeatable(name: str, metavar: str, help: str, **more: Any) -> Any:
    return click.option(name, multiple=True, metavar=metavar, help=help, **more)


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


reading_options = _together(
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number."),
    click.option("--encoding", metavar="NAME", help="The text's encoding, like cp1250."),
    click.option("--delimiter", metavar="CHAR", callback=_delimiter, help="What separates fields."),
    click.option("--decimal", metavar="[point|comma]", callback=_decimal, help="The decimal mark."),
    click.option("--quotes/--no-quotes", default=None, help='Whether " encloses fields.'),
    click.option("--header", metavar="ROW", type=click.IntRange(1, 10**9), help="The names' row."),
    _repeatable("--skip", "ROWS", "Rows to leave out, like 7,20-25.", callback=_rows),
    _repeatable("--keep", "ROWS", "Rows of data that look like totals or notes.", callback=_rows),
    click.option("--pad", is_flag=True, help="Fill short rows with missing values."),
    _repeatable("--na", "TEXT", "A further spelling of a missing value."),
    _repeatable("--not-na", "TEXT", "A level that looks like a missing value."),
    _repeatable("--text", "COLUMN", "A column that holds levels."),
    _repeatable("--number", "COLUMN", "A column that holds numbers."),
)

formulas_option = click.option(
    "-p",
    "--param",
    "formulas",
    multiple=True,
    metavar="'NAME ~ TERMS'",
    callback=by_parameter,
    help="The formula of another parameter, like 'sigma ~ s(x)'.",
)

row_options = _together(
    click.option("--weights", metavar="COLUMN", help="Frequency weights."),
    click.option(
        "--trials",
        metavar="COLUMN",
        callback=_trials,
        help="Binomial trials: a column or a number.",
    ),
)

SEARCH = ("method", "select", "thorough", "max_iter", "device")  # passed on as they are
search_options = _together(
    click.option("--method", type=click.Choice(["newton", "bfgs"]), default="newton"),
    click.option("--select", is_flag=True, help="Let a smooth term shrink to zero."),
    click.option("--thorough", is_flag=True, help="Try many more starts."),
    click.option(
        "--max-iter", type=click.IntRange(1), default=200, help="The most steps in a climb."
    ),
)

cache_option = click.option(
    "--no-cache",
    is_flag=True,
    envvar="JAXGAMLSS_NO_CACHE",
    show_envvar=True,
    help="Keep no compiled programs on disk.",
)

device_option = click.option("--device", metavar="[cpu|gpu]", help="Where to fit.")


def use_cache(no_cache: bool) -> None:
    """A cache that cannot be used costs only time, so it stops nothing."""
    import jax

    from jaxgamlss._cache import OFF_SWITCH, enable_compilation_cache

    if no_cache:
        os.environ[OFF_SWITCH] = "1"
        jax.config.update("jax_enable_compilation_cache", False)
        return
    try:
        enable_compilation_cache(os.environ.get("JAX_COMPILATION_CACHE_DIR") or None)
    except InputError as error:
        warn(f"{error} Going on without the cache.")
