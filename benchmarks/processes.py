"""Running one side of a benchmark in a process of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import click

HERE = Path(__file__).parent

Row = tuple[str, ...]


class Process(NamedTuple):
    output: str
    seconds: float
    cores: float
    peak: str


def run(*command: Any, cache: Path | None = None) -> Process:
    """The process finds compiled code only in `cache`, which by default is a new, empty folder."""
    ignored = ("JAX_COMPILATION_CACHE_DIR", "JAXGAMLSS_NO_CACHE", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in ignored}
    with tempfile.TemporaryDirectory() as empty:
        environment["XDG_CACHE_HOME"] = str(cache or empty)
        start = time.perf_counter()
        with subprocess.Popen(map(str, command), stdout=subprocess.PIPE, env=environment) as child:
            assert child.stdout is not None
            output = child.stdout.read().decode()
            _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise click.ClickException(f"{command[:4]} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cores = (usage.ru_utime + usage.ru_stime) / seconds
    return Process(output, seconds, cores, f"{peak / 1e9:.2f} GB")


def has_r_packages(*names: str) -> bool:
    load = ["Rscript", "-e", ";".join(f"library({name})" for name in names)]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(load, capture_output=True).returncode
    )


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
