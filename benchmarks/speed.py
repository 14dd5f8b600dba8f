"""Runs jaxgamlss and its peers side by side, on the same data, and prints a Markdown table."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from cases import CASES, Case, Peer

HERE = Path(__file__).parent
HEADER = ("Work", "Side", "Time", "Cores", "Compile", "Peak", "Ratio", "Target", "Our llf − theirs")
R_PACKAGES = {"glm.nb": "MASS", "zeroinfl": "pscl"}
IMPORTS = "import jax, pandas, formulaic"
FIRST_FIT = """
import numpy as np, pandas as pd, jaxgamlss as jg
{}
rng = np.random.default_rng(0)
x = rng.uniform(size=1000)
y = rng.negative_binomial(2, 2 / (2 + np.exp(1 + x))) * (rng.uniform(size=1000) > 0.25)
assert jg.fit("y ~ x", pd.DataFrame({{"x": x, "y": y}}), "zinb", device={!r}).converged
"""


class Process(NamedTuple):
    output: str
    seconds: float
    cores: float
    peak: str


def run(*command: Any) -> Process:
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    start = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, env=environment) as child:
        assert child.stdout is not None
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise click.ClickException(f"{command[:4]} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Process(
        output, seconds, (usage.ru_utime + usage.ru_stime) / seconds, f"{peak / 1e9:.2f} GB"
    )


def report(*command: Any) -> dict[str, Any]:
    process = run(*command)
    return {**json.loads(process.output), "peak": process.peak}


@cache
def ours(name: str, *device: str) -> dict[str, Any]:
    return report(sys.executable, HERE / "contender.py", name, "jaxgamlss", *device)


def theirs(name: str, case: Case, peer: Peer, folder: Path) -> dict[str, Any] | None:
    if peer.name == "statsmodels":
        return report(sys.executable, HERE / "contender.py", name, peer.name)
    load = ["Rscript", "-e", f"library({R_PACKAGES.get(peer.name, 'mgcv')})"]
    if not shutil.which("Rscript") or subprocess.run(load, capture_output=True).returncode:
        return None
    table = case.table()
    table[table["rep"] < peer.sets].to_csv(folder / "table.csv", index=False)
    formulas = case.formula, case.others.get("sigma", "~ 1")
    return report(
        "Rscript", HERE / "peers.R", peer.name, folder / "table.csv", *formulas, case.repeats
    )


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def differences(own: list[float], other: list[float]) -> str:
    gaps = np.subtract(own[: len(other)], other)
    if not len(gaps):
        return ""
    ends = dict.fromkeys(f"{gap:+.3f}" for gap in (np.nanmin(gaps), np.nanmax(gaps)))
    undefined = np.isnan(gaps).sum()
    return " to ".join(ends) + (f"; {undefined} of theirs NaN" if undefined else "")


def compare(name: str, folder: Path, *device: str) -> Iterator[tuple[str, ...]]:
    """Times are for each data set. A ratio is how many times faster we are."""
    case, own = CASES[name], ours(name, *device)
    growth: tuple[str, ...] = ("", "")
    if case.tenth:
        factor = own["total"] / ours(case.tenth, *device)["total"]
        growth = (f"{factor:.1f}× a tenth", "≤ 12×")
    cost = duration(own["seconds"]), f"{own['cores']:.1f}", f"{max(own['compile'], 0):.1f} s"
    failed = f"{own['failed']} not converged" if own["failed"] else ""
    yield (case.title, "jaxgamlss", *cost, own["peak"], *growth, failed)
    for peer in case.peers:
        other = theirs(name, case, peer, folder)
        if other is None:
            yield ("", peer.name, "skipped: R or its package is not installed")
            continue
        cost = duration(other["seconds"]), f"{other['cores']:.1f}", "", other["peak"]
        ratio = (
            f"{other['seconds'] / own['seconds']:.1f}×",
            f"≥ {peer.target}×" if peer.target else "",
        )
        yield ("", peer.name, *cost, *ratio, differences(own["llf"][peer.family], other["llf"]))


def first_fit(folder: Path, *device: str) -> Iterator[tuple[str, ...]]:
    where, cached = (
        device[0] if device else None,
        f"jg.enable_compilation_cache({str(folder / 'jax')!r})",
    )
    scripts = IMPORTS, FIRST_FIT.format("", where), FIRST_FIT.format(cached, where)
    rounds = [[run(sys.executable, "-c", script) for script in scripts] for _ in range(6)][1:]
    seconds = [
        statistics.median(each.seconds for each in side) for side in zip(*rounds, strict=True)
    ]
    labels = (
        ("New process", f"`{IMPORTS}`", ""),
        ("", "import and first ZINB fit", "≤ 3×"),
        ("", "the same, with the cache", "≤ 2×"),
    )
    for (work, side, target), own, last in zip(labels, seconds, rounds[-1], strict=True):
        ratio = f"{own / seconds[0]:.1f}× the import" if target else ""
        yield (work, side, duration(own), f"{last.cores:.1f}", "", last.peak, ratio, target)


def full_study(folder: Path, *device: str) -> Iterator[tuple[str, ...]]:
    options = [
        "--out",
        folder / "study",
        "--no-cache",
        "--quiet",
        *(["--device", *device] if device else []),
    ]
    done = run(sys.executable, "-m", "jaxgamlss", "study", *options)
    cost = duration(done.seconds), f"{done.cores:.1f}", "included", done.peak
    yield ("`jaxgamlss study`: 160,000 fits and figures", "jaxgamlss", *cost, "", "≈ 120 s")


WHOLE_PROCESSES = {"first-fit": first_fit, "full-study": full_study}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice([*CASES, *WHOLE_PROCESSES]))
@click.option("--device", help="Where jaxgamlss runs, like gpu.")
def main(names: tuple[str, ...], device: str | None) -> None:
    def show(cells: tuple[str, ...]) -> None:
        click.echo("| " + " | ".join(cells + ("",) * (len(HEADER) - len(cells))) + " |")

    show(HEADER)
    show(("---",) * len(HEADER))
    where = [device] if device else []
    with tempfile.TemporaryDirectory() as temporary:
        for name in names or (*CASES, *WHOLE_PROCESSES):
            folder = Path(temporary)
            rows = (
                compare(name, folder, *where)
                if name in CASES
                else WHOLE_PROCESSES[name](folder, *where)
            )
            for row in rows:
                show(row)


if __name__ == "__main__":
    main()
