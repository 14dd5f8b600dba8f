"""Writing a file so that a reader sees the old one or the whole new one."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_OPEN_STREAM = re.compile(r"/dev/(stdout|stderr)|/(?:dev|proc/self)/fd/(\d+)")
_NUMBERS = {"stdout": 1, "stderr": 2}


def check_writable(path: Path) -> None:
    """A rename could replace a read-only file, which its owner meant to keep."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "The file is read-only", str(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error."""
    named = Path(path).expanduser()
    if stream := _OPEN_STREAM.fullmatch(named.as_posix()):  # opening it anew would erase `>> file`
        with os.fdopen(os.dup(_NUMBERS.get(stream[1]) or int(stream[2])), "wb") as file:
            yield file
        return
    check_writable(named)
    if named.exists() and not named.is_file():  # a pipe or a device must not be replaced
        with named.open("wb") as file:
            yield file
        return
    target = named.resolve()  # a symbolic link stays one
    draft = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            raise OSError(error.errno, error.strerror, str(named)) from None
        raise
    finally:
        if draft.exists():
            draft.unlink()
