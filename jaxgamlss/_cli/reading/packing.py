"""Compressed files, and the limit on what a small file may grow to."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from jaxgamlss._errors import InputError

_ALWAYS_ALLOWED, _GROWTH, _MOST = 2**24, 100, 2**31
_STREAMS: dict[tuple[bytes, ...], tuple[str, Callable[..., Any]]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): ("bz2", bz2.open),
    (b"\xfd7zXZ\0",): ("xz", lzma.open),
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def allowance(size: int) -> int:
    """The most bytes, or cells, that a file of this size may hold."""
    return min(max(_ALWAYS_ALLOWED, _GROWTH * size), _MOST)


def check_growth(size: int, grown: int, unit: str, remedy: str) -> None:
    if grown > allowance(size):
        raise InputError(
            f"It expands to more than {allowance(size):,} {unit}, which is the limit for a file "
            f"of its size. {remedy}"
        )


def unpacked(raw: bytes) -> bytes:
    """The content of a compressed file, or else the file. A workbook stays as it is."""
    name, opener = next((own for x, own in _STREAMS.items() if raw.startswith(x)), ("zip", None))
    if opener is None and not raw.startswith(b"PK\x03\x04"):
        return raw
    try:
        if (file := (opener or _only_member)(io.BytesIO(raw))) is None:
            return raw
        content = io.BytesIO()
        while piece := file.read(2**22):
            content.write(piece)
            check_growth(len(raw), content.tell(), "bytes", "Unpack it first.")
    except InputError:
        raise
    except _DAMAGE as error:
        what = f"{name} file" if opener else "workbook or zip file"
        raise InputError(f"The {what} is damaged or incomplete ({error}).") from error
    return content.getvalue()


def _only_member(file: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(file)
    names = [x for x in archive.namelist() if not (x.endswith("/") or x.startswith("__MACOSX/"))]
    if any(name.endswith("workbook.xml") for name in names):
        return None
    if len(names) != 1:
        raise InputError(
            f"This archive is no xlsx workbook, and holds {len(names):,} files. Unpack it, or "
            "save it as xlsx."
        )
    if archive.getinfo(names[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("This zip file has an unusual compression. Unpack it first.")
    return archive.open(names[0])
