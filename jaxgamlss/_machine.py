"""What this process may use of its machine."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from jaxgamlss._errors import InputError


def cores() -> int:
    """How many threads may work at once: `JAXGAMLSS_THREADS`, or what the system allows."""
    if (wished := _setting("JAXGAMLSS_THREADS", "a number of threads, like 4")) is not None:
        return math.ceil(wished)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(usable or 1, _group_limits()[0]))


def memory() -> int:
    """In bytes: `JAXGAMLSS_MEMORY` gigabytes, or what the system allows."""
    if (wished := _setting("JAXGAMLSS_MEMORY", "a number of gigabytes, like 8")) is not None:
        return int(wished * 1e9)
    return int(min(_installed(), _group_limits()[1]))


def _setting(name: str, meaning: str) -> float | None:
    if not (text := os.environ.get(name, "").strip()):
        return None
    with suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise InputError(f"{name} must be {meaning}, not {text!r}.")


@cache
def _installed() -> int:
    """16 GB where the system does not tell."""
    with suppress(AttributeError, ValueError, OSError):
        if sys.platform == "win32":
            kilobytes = ctypes.c_ulonglong()
            ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
            return 1024 * kilobytes.value or 16 * 10**9
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return 16 * 10**9


@cache
def _group_limits(root: Path = Path("/")) -> tuple[float, float]:
    """The cores and bytes that Linux's control groups allow, as containers and Slurm set them."""
    quotas, sizes = [math.inf], [math.inf]
    for folder in _groups(root):
        sizes += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
        quota, period = (_numbers(folder / f"cpu.cfs_{x}_us") for x in ("quota", "period"))
        if len(share := _numbers(folder / "cpu.max") or quota + period) == 2:
            quotas.append(share[0] / share[1])
    return min(quotas), min(sizes)


def _groups(root: Path) -> Iterator[Path]:
    """The process's own, and all above them, whose limits hold too."""
    lines = ["0::/"]
    with suppress(OSError, ValueError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        own = PurePosixPath(path.lstrip("/"))
        yield from (root / "sys/fs/cgroup" / controllers / x for x in (own, *own.parents))


def _numbers(path: Path) -> list[float]:
    """Those that are limits. No limit is written as max or -1."""
    with suppress(OSError, ValueError):
        return [float(word) for word in path.read_text().split() if word.isdigit() and int(word)]
    return []
