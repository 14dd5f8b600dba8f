"""The folder that keeps compiled code, so that a new process need not compile it again."""

import os
import stat
import zlib
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxgamlss._errors import InputError
from jaxgamlss._typing import FilePath

OFF_SWITCH = "JAXGAMLSS_NO_CACHE"

_chosen_folder: Path | None = None


def enable_compilation_cache(path: FilePath | None = None) -> Path:
    """Keep the programs of large batches and `fit_arrays` on disk too, and return the folder.

    This turns on JAX's persistent compilation cache for the process. Row kernels, which are all
    that other fits compile, are kept without it, and move to the same folder.

    Args:
        path: The folder, by default `jaxgamlss` in the user's cache directory. The cache holds
            executable code, so a folder that other users can write to is refused.
    """
    global _chosen_folder
    folder = _chosen_folder = _private_folder(path)
    _remove_damaged(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    compilation_cache.reset_cache()  # JAX decides at its first compilation whether it has a cache
    return folder


def kernel_folder() -> Path | None:
    """Where row kernels are kept, or None if the user wants none on disk."""
    if os.environ.get(OFF_SWITCH, "").lower() not in ("", "0", "false", "no", "off"):
        return None
    return _private_folder(_private_folder(_chosen_folder) / "kernels")


def _remove_damaged(folder: Path) -> None:
    """JAX never replaces an entry, even one that it cannot read. Each is checked once."""
    with suppress(OSError):
        mark = folder / ".checked"
        since = mark.stat().st_mtime if mark.exists() else 0.0
        mark.touch()
        for entry in folder.glob("*-cache"):
            if entry.is_file() and entry.stat().st_mtime >= since and not _unpacks(entry):
                entry.unlink()


def _unpacks(entry: Path) -> bool:
    """JAX compresses with zstd if it has that, and otherwise with zlib."""
    import pyarrow as pa

    content = entry.read_bytes()
    with suppress(zlib.error, OSError):
        if content.startswith(b"\x28\xb5\x2f\xfd"):
            return bool(pa.input_stream(pa.py_buffer(content), "zstd").read())
        return bool(zlib.decompress(content))
    return False


def is_private(status: os.stat_result) -> bool:
    """Whether the user owns a file or folder, and nobody else can write to it."""
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return os.name != "posix" or (status.st_uid == os.getuid() and not shared)


def _private_folder(path: FilePath | None) -> Path:
    try:
        folder = _default_folder() if path is None else Path(path).expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot create the compilation cache: {error}") from error
    if not is_private(status):
        raise InputError(
            f"Other users can write to {folder}, and a compilation cache holds executable code. "
            "Choose a folder of your own, or run `chmod 700` on it."
        )
    return folder


def _default_folder() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(root) if root else Path.home() / ".cache") / "jaxgamlss"
