"""Writing a file so that a reader sees the old one or the whole new one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error."""
    named = Path(path).expanduser()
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
