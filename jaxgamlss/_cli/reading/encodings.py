"""From bytes to text. No file names its code page, so only a used cell can put it in doubt."""

import codecs
import re
from collections.abc import Iterable

from jaxgamlss._errors import InputError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950")
_UNDECODED = re.compile("[\udc80-\udcff]+")


def decode(raw: bytes, encoding: str | None, names: Iterable[str]) -> str:
    """The file's text. Bytes in an unknown code page stay as surrogates, for `repair`."""
    encoding = encoding or _marked(raw) or _spelling_names(raw, names)
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8", "surrogateescape")
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try cp1252 or utf-16.") from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} text ({error}). Name its encoding with --encoding."
        ) from None
    start = text[:4096]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) / 20:
        raise InputError(
            "The file is not CSV, TSV, Parquet or xlsx. If it is text, pass its --encoding."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)  # the high bytes of ASCII
    if max(even, odd) > min(len(raw), 4096) / 8 + 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _spelling_names(raw: bytes, names: Iterable[str]) -> str | None:
    """The code page, other than the Western one, in which the file spells the wanted names."""
    telling = [name for name in names if not name.isascii()]
    if not telling or _can_decode(raw, "utf-8"):
        return None
    for page in ("utf-8", "cp1252", *_OTHER_PAGES):
        start = raw[: 2**16].decode(page, "replace")
        if all(name in start for name in telling):
            return page if page in _OTHER_PAGES else None
    return None


def _can_decode(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def as_western(text: str) -> str:
    return _UNDECODED.sub(lambda run: _bytes(run[0]).decode("cp1252", "replace"), text)


def repair(values: list[str], name: str) -> list[str]:
    """A column's values, with undecoded bytes read as Windows-1252 if that is plausible."""
    damaged = [value for value in values if _UNDECODED.search(value)]
    if not damaged:
        return values
    if foreign := next((value for value in damaged if not _looks_western(value)), None):
        raw = _bytes(foreign)[:40]
        pages = [page for page in ("cp1252", *_OTHER_PAGES) if _can_decode(raw, page)]
        readings = ", ".join(f"{raw.decode(page)!r} in {page}" for page in pages)
        raise InputError(
            f"Column {name!r} is not UTF-8, and the file does not name its code page. Pass it "
            f"with --encoding. One value reads {readings or repr(raw)}."
        )
    if words := [word for word in map(as_western, damaged) if any(map(str.isalpha, word))]:
        warn(
            f"Column {name!r} is not UTF-8, and was read as cp1252: {words[0]!r}. "
            "If that is misspelled, pass the right --encoding."
        )
    return [as_western(value) for value in values]


def _looks_western(text: str) -> bool:
    """Western words have an accent here and there. In other scripts every byte is a high one."""
    western = as_western(text)
    strange = re.search(r"[\x80-\uffff]{4}|(?<![!-~])[À-ÿ]{2,}(?![!-~])|[\ufffdƒ„†‡ˆ‰‹˜›]", western)
    return strange is None


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
