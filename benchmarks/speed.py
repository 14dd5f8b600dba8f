"""Runs jaxgamlss and its peers side by side, on the same data, and prints a Markdown table."""

import json
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np
import sessions
from cases import CASES, Case, Peer
from processes import HERE, Row, duration, has_r_packages, run

HEADER = ("Work", "Side", "Time", "Cores", "Compile", "Peak", "Ratio", "Target", "Our llf − theirs")
R_PACKAGES = {"glm.nb": "MASS", "zeroinfl": "pscl", "glmmTMB": "glmmTMB", "lmer": "lme4"}


def report(*command: Any) -> dict[str, Any]:
    process = run(*command)
    return {**json.loads(process.output), "peak": process.peak}


@cache
def ours(name: str, *device: str) -> dict[str, Any]:
    return report(sys.executable, HERE / "contender.py", name, "jaxgamlss", *device)


def theirs(name: str, case: Case, peer: Peer, folder: Path) -> dict[str, Any] | None:
    if peer.name == "statsmodels":
        return report(sys.executable, HERE / "contender.py", name, peer.name)
    if not has_r_packages(R_PACKAGES.get(peer.name, "mgcv")):
        return None
    table = case.table()
    table[table["rep"] < peer.sets].to_csv(folder / "table.csv", index=False)
    formulas = case.formula, case.others.get("sigma", "~ 1")
    return report(
        "Rscript", HERE / "peers.R", peer.name, folder / "table.csv", *formulas, case.repeats
    )


def differences(own: list[float], other: list[float]) -> str:
    gaps = np.subtract(own[: len(other)], other)
    if not len(gaps):
        return ""
    ends = dict.fromkeys(f"{gap:+.3f}" for gap in (np.nanmin(gaps), np.nanmax(gaps)))
    undefined = np.isnan(gaps).sum()
    return " to ".join(ends) + (f"; {undefined} of theirs NaN" if undefined else "")


def cost_of(own: dict[str, Any]) -> Row:
    return duration(own["seconds"]), f"{own['cores']:.1f}", f"{max(own['compile'], 0):.1f} s"


def compare(name: str, folder: Path, *device: str) -> Iterator[Row]:
    """Times are for each data set. A ratio is how many times faster we are."""
    case, own = CASES[name], ours(name, *device)
    growth, targets = "", []
    if case.tenth:
        factor = own["total"] / ours(case.tenth, *device)["total"]
        growth, targets = f"{factor:.1f}× a tenth", ["≤ 12×"]
    if case.peak_gb:
        targets.append(f"peak < {case.peak_gb} GB")
    failed = f"{own['failed']} not converged" if own["failed"] else ""
    yield (case.title, "jaxgamlss", *cost_of(own), own["peak"], growth, ", ".join(targets), failed)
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


def pure_jax(folder: Path, *device: str) -> Iterator[Row]:
    for title, found in json.loads(run(sys.executable, HERE / "pure_jax.py").output).items():
        batch, mapped = found["fit_batch"], found["vmap"]
        ratio = f"{mapped['seconds'] / batch['seconds']:.1f}× the time", "≤ 2×"
        gaps = differences(mapped["llf"], batch["llf"])
        yield (title, "`fit_batch`", *cost_of(batch))
        yield ("", "`jit(vmap(fit_arrays))`", *cost_of(mapped), "", *ratio, gaps)


def lane_steps(folder: Path, *device: str) -> Iterator[Row]:
    title = "The study in the accelerator's layout, on the CPU"
    for family, ratio in json.loads(run(sys.executable, HERE / "lanes.py").output).items():
        yield (
            title,
            f"`{family}`",
            "",
            "",
            "",
            "",
            f"{ratio:.2f}× the lane-steps needed",
            "≤ 1.5×",
        )
        title = ""


def full_study(folder: Path, *device: str) -> Iterator[Row]:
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


WHOLE_PROCESSES = {
    "first-fit": sessions.first_fit,
    "ten-formulas": sessions.ten_formulas,
    "box-cox": sessions.box_cox,
    "pure-jax": pure_jax,
    "lane-steps": lane_steps,
    "full-study": full_study,
}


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
