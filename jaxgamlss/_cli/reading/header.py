"""Finding the header among a file's first rows, and the wanted columns in the header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxgamlss._cli.reading.encodings import as_western
from jaxgamlss._cli.reading.request import ColumnRequest, Options, Row, filled, tidy
from jaxgamlss._errors import InputError, warn

HEAD_ROWS = 200


class Header(NamedTuple):
    row: Row
    matches: int  # how many of the wanted names it holds

    @property
    def names(self) -> list[str]:
        names = [tidy(as_western(cell)) for cell in self.row.cells]
        return [names[0].removeprefix("# "), *names[1:]] if names else []  # as numpy writes it


def find_header(head: Sequence[Row], request: ColumnRequest, options: Options) -> Header | None:
    """The row with most of the wanted names. A title is narrower, and data come later."""
    rows = [row for row in head if filled(row.cells) and not options.skips(row.number)]
    if options.header is not None:
        rows = [row for row in rows if row.number == options.header]
    if not rows:
        return None
    wanted = set(map(_fold, request.names))
    usual = Counter(len(filled(row.cells)) for row in rows).most_common(1)[0][0]

    def merit(row: Row) -> tuple[int, bool]:
        matches = len(wanted.intersection(map(_fold, Header(row, 0).names)))
        return matches, 2 * len(filled(row.cells)) > usual

    best = max(rows, key=merit)
    return Header(best, merit(best)[0])


def locate(names: list[str], request: ColumnRequest) -> dict[str, int]:
    """The position of each wanted column that exists, in the file's order."""
    exact = set(map(tidy, request.names))
    positions = {}
    for name in request.names:
        found = [at for at, own in enumerate(names) if own == tidy(name)]
        if not found and name not in request.optional:
            free = ((at, own) for at, own in enumerate(names) if own and own not in exact)
            found = [at for at, own in free if _fold(own) == _fold(name)]
            if len(found) == 1:
                warn(f"Column {names[found[0]]!r} is taken for {name!r}.")
        if found:
            positions[name] = _only(found, name)
    for at, name in enumerate(names):
        if request.everything and name and at not in positions.values():
            positions[name] = _only([n for n, own in enumerate(names) if own == name], name)
    return dict(sorted(positions.items(), key=lambda item: item[1]))


def _only(found: list[int], name: str) -> int:
    if len(found) > 1:
        listed = " and ".join(str(at + 1) for at in found)
        raise InputError(f"Columns {listed} are each named {name!r}. Rename all but one.")
    return found[0]


def _fold(name: str) -> str:
    """The same for 'body_mass', 'Body Mass' and 'bodyMass', but not for 'x1.1' and 'x11'."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(
        r"(?<=[^\W_])[\s_.-]+(?=[^\W\d_])|(?<=[^\W\d_])[\s_](?=\d)|\s(?=[(\[])", "", plain
    )
