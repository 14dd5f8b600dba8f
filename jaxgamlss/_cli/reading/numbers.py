"""Numbers as people write them, under a decimal point and under a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_PLAIN = r"^-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?$"
GROUPED = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_PARTS = re.compile(
    r"(?P<sign>[-+]?) ?(?P<currency>[$€£¥₹]?) ?(?P<inner>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]+)?"
    r"(?P<after>-?) ?(?P<unit>[%$€£¥₹]|°?[^\W\d_]{1,6}(?:/[^\W\d_]{1,4})?[23]?)?"
)
_SIGNS = str.maketrans("−–’", "--'")
_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE)


def _digits(point: str, group: str) -> re.Pattern[str]:
    indian = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|{indian}|[0-9]*"
    return re.compile(rf"({whole})(?:[{point}]([0-9]*))?")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


class Readings(NamedTuple):
    """Some texts as numbers, by decimal mark. NaN where a text is no number."""

    by_mark: dict[str, np.ndarray]
    units: np.ndarray  # of each text: "", "%", "€", "kg"

    @property
    def is_number(self) -> np.ndarray:
        return ~np.isnan(self.by_mark["."]) | ~np.isnan(self.by_mark[","])

    @property
    def is_ambiguous(self) -> np.ndarray:
        point, comma = self.by_mark["."], self.by_mark[","]
        return (point < comma) | (point > comma)

    def needs(self, mark: str) -> np.ndarray:
        """The texts that are numbers under this mark only."""
        return ~np.isnan(self.by_mark[mark]) & np.isnan(self.by_mark["." if mark == "," else ","])


def read_numbers(texts: Sequence[str], stored: np.ndarray | None = None) -> Readings:
    """`stored` marks the numbers that a workbook holds as such, which no mark can change."""
    array = pa.array(texts, pa.large_string())

    def matching(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(array, pattern).to_numpy(zero_copy_only=False)

    # Nearly all numbers have at most one mark and nothing else, and Arrow reads those at once.
    plain, values = matching(_PLAIN), np.full(len(texts), np.nan)
    values[plain] = pc.replace_substring(array.filter(plain), ",", ".").cast(pa.float64())
    thousands = np.round(1000 * np.where(matching(GROUPED), values, np.nan))
    has_point = matching(r"\.") & (True if stored is None else ~stored)
    point = np.where(matching(","), thousands, values)
    comma = np.where(has_point, thousands, values)
    units = np.full(len(texts), "", object)
    for at in np.flatnonzero(~plain).tolist():
        point[at], comma[at], units[at] = _read(texts[at])
    return Readings({".": point, ",": comma}, units)


def _read(text: str) -> tuple[float, float, str]:
    if not text.isascii():  # full-width digits, but no superscripts: 10² is not 102
        wide = (c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in text)
        text = "".join(wide).translate(_SIGNS)
    if _INFINITY.fullmatch(text):
        return float(text), float(text), ""
    in_brackets = text[:1] + text[-1:] == "()"  # an accountant's minus
    parts = _PARTS.fullmatch(text[1:-1] if in_brackets else text)
    if parts is None:
        return np.nan, np.nan, ""
    signs = "-" * in_brackets + parts["sign"] + parts["inner"] + parts["after"]
    values = []
    for pattern in _DIGITS.values():
        digits = pattern.fullmatch(parts["digits"]) if len(signs) < 2 else None
        if digits is None:
            values.append(np.nan)
        else:
            whole = digits[1] if digits[1].isdigit() else re.sub(r"\D", "", digits[1])
            values.append(float(f"{signs}0{whole}.{digits[2] or ''}{parts['exponent'] or ''}"))
    return values[0], values[1], parts["currency"] + (parts["unit"] or "")


def marks_shown(readings: Iterable[Readings]) -> set[str]:
    """The decimal marks that some number proves."""
    return {mark for each in readings for mark in ".," if each.needs(mark).any()}
