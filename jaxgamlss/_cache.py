"""Keeping compiled programs on disk, so that a new process need not compile them again."""

import os
import stat
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxgamlss._errors import InputError


def enable_compilation_cache(path: str | os.PathLike[str] | None = None) -> Path:
    """Turn on JAX's persistent compilation cache for this process, and return its folder.

    The default folder is `jaxgamlss` in the user's cache directory. The cache holds executable
    code, so a folder that other users can write to is refused.
    """
    try:
        folder = _default_folder() if path is None else Path(path).expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot create the compilation cache: {error}") from error
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if os.name == "posix" and (shared or status.st_uid != os.getuid()):
        raise InputError(
            f"Other users can write to {folder}, and a compilation cache holds executable code. "
            "Choose a folder of your own, or run `chmod 700` on it."
        )
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    compilation_cache.reset_cache()  # JAX decides at its first compilation whether it has a cache
    return folder


def _default_folder() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(root) if root else Path.home() / ".cache") / "jaxgamlss"
