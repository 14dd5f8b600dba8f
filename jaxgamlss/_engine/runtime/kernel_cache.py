"""Compiled row kernels on disk. Whatever goes wrong here costs a compilation, and nothing else.

A file is a checksum and a pickled executable. It is code, so it is read only if it is the user's
own and nobody else can write to it. Its name is a hash of all that the code depends on.
"""

import hashlib
import os
import pickle
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxgamlss._cache import is_private, kernel_folder
from jaxgamlss._version import __version__

_MOST_FILES = 1000  # of about 50 kB; beyond it the least recently used are deleted
_CHECKSUM_BYTES = 32


def load(key: str, device: Any) -> Any:
    """The executable that was saved under this key, or None."""
    with suppress(Exception):  # the file system, pickle and XLA each have their own errors
        if (path := _path(key)) is None:
            return None
        with path.open("rb") as file:
            if not is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        if checksum == _checksum(path, content):
            with suppress(OSError):
                os.utime(path)
            return _restore(content, device)
    return None


def save(key: str, executable: Any, device: Any) -> None:
    with suppress(Exception):
        if (path := _path(key)) is None:
            return
        content = pickle.dumps(serialize_executable.serialize(executable))
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(_checksum(path, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        if len(files := list(path.parent.iterdir())) > _MOST_FILES:
            for old in sorted(files, key=lambda file: file.stat().st_mtime)[: _MOST_FILES // 4]:
                old.unlink()


def _restore(content: bytes, device: Any) -> Any:
    code, inputs, outputs = pickle.loads(content)
    found = serialize_executable.deserialize_and_load(
        code, inputs, outputs, device.client, [device]
    )
    # Missing code shows only in a call.
    jax.block_until_ready(found(*(np.zeros(x.shape) for x in jax.tree.leaves(found.args_info))))
    return found


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name, so that no kernel can pass for another."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _path(key: str) -> Path | None:
    folder = kernel_folder()
    return folder and folder / hashlib.sha256(_environment() + key.encode()).hexdigest()


@cache
def _environment() -> bytes:
    """The library's source, the compiler, and the processor, as home folders are often shared."""
    package = Path(__file__).parents[2]
    facts = [__version__, jax.__version__, jaxlib.__version__, platform.python_version()]
    facts += [os.environ.get("XLA_FLAGS", ""), platform.machine(), _processor()]
    digest = hashlib.sha256(repr(facts).encode())
    for folder in ("families", "_engine"):
        for source in sorted((package / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


def _processor() -> str:
    """Its instruction sets or, where the system does not list them, the machine's name."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()
