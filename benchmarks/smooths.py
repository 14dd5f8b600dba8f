"""Each kind of smooth beside mgcv, on the same simulated tables: warm time and agreement.

python benchmarks/smooths.py [--rows 2000] [--sets 3] [--seed 0] [--family normal] [KIND ...]
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg

TERMS = {
    "fs": "s(x) + s(x, g, bs='fs', k=6, xt='cr')",
    "sz": "s(x) + s(g, x, bs='sz', k=6)",
    "id": "g + s(x, by=g, id=1)",
    "mrf": "s(cell, bs='mrf', xt=list(nb=nb))",
    "gp": "s(x, z, bs='gp')",
    "ds": "s(x, z, bs='ds', m=c(1, 0.5))",
    "sos": "s(lat, lon, bs='sos')",
    "ad": "s(x, bs='ad')",
    "ad2": "s(x, z, bs='ad', k=8)",
    "bs": "s(x, bs='bs', k=20, m=c(3, 2, 1))",
    "t2": "t2(x, z)",
    "pc": "s(x, pc=0.5)",
    "matrix": "te(cbind(x, z), cbind(v, w))",
    "gcv": "s(x) + s(z)",
    "many": "s(x) + s(x, person, bs='fs', k=5, xt='cr')",
}
PEOPLE, VISITS, SIDE = 500, 10, 7
NEIGHBOURS = {
    f"c{i}": [
        f"c{j}"
        for j in range(SIDE**2)
        if abs(np.subtract(divmod(i, SIDE), divmod(j, SIDE))).sum() == 1
    ]
    for i in range(SIDE**2)
}


def table(kind: str, rows: int, family: str, rng: np.random.Generator) -> pd.DataFrame:
    rows = PEOPLE * VISITS if kind == "many" else rows
    x, z, v, w = rng.uniform(size=(4, rows))
    group = np.arange(rows) % (PEOPLE if kind == "many" else 6)
    level, slope, wave = rng.normal(size=(3, group.max() + 1))[:, group]
    eta = np.sin(7 * x**2) + np.cos(4 * z) * x + (level + slope * x + wave * np.sin(5 * x)) / 4
    y = rng.poisson(np.exp(eta + 1)) if family == "poisson" else eta + rng.normal(size=rows) / 2
    cell = (SIDE * x).astype(int) * SIDE + (SIDE * z).astype(int)
    labels = {"g": group, "person": group, "cell": cell}
    columns = {name: [f"c{i}" for i in codes] for name, codes in labels.items()}
    numbers = {"y": y, "x": x, "z": z, "v": v, "w": w, "lat": 160 * x - 80, "lon": 300 * z}
    return pd.DataFrame(numbers | columns)


def in_r(kind: str, tables: list[pd.DataFrame], family: str) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(tables, keys=range(len(tables)), names=["set"]).to_csv(f"{folder}/table.csv")
        script = Path(__file__).with_suffix(".R")
        command = ["Rscript", script, f"{folder}/table.csv", kind, TERMS[kind], family, str(SIDE)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [json.loads(line) for line in printed.splitlines()]


def timed(kind: str, data: pd.DataFrame, family: str) -> tuple[float, jg.Fit]:
    start = time.perf_counter()
    options = {"criterion": "gcv" if kind == "gcv" else "reml", "context": {"nb": NEIGHBOURS}}
    fit = jg.fit(f"y ~ {TERMS[kind]}", data, family, progress=False, **options)
    return time.perf_counter() - start, fit


def compare(kind: str, tables: list[pd.DataFrame], family: str) -> str:
    first = timed(kind, tables[0], family)[0]
    seconds, fits = zip(*(timed(kind, data, family) for data in tables), strict=True)
    peers = in_r(kind, tables, family)
    pairs, has_scale = list(zip(fits, peers, strict=True)), family == "normal"
    edf = np.array([abs(fit.edf - has_scale - peer["edf"]) for fit, peer in pairs])
    etas = ((fit.predict(link=True)["mu"], np.array(peer["eta"])) for fit, peer in pairs)
    gap = np.array([abs(ours - theirs).max() / np.ptp(theirs) for ours, theirs in etas])
    ours, theirs = np.median(seconds), np.median([peer["seconds"] for peer in peers])
    return (
        f"| {kind} | {first:.2f} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f}× "
        f"| {sum(fit.converged for fit in fits)} | {((edf < 0.3) & (gap < 0.01)).sum()} "
        f"| {edf.max():.2f} | {gap.max():.2%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(TERMS))
    parser.add_argument("--family", choices=["normal", "poisson"], default="normal")
    for name, default in (("rows", 2000), ("sets", 3), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    warnings.simplefilter("ignore", jg.ModelWarning)
    print("| Kind | First, s | Warm, s | mgcv, s | Ratio | Converged | Agree | edf | Predictor |")
    for kind in args.kinds:
        rng = np.random.default_rng(args.seed)
        sets = 1 if kind == "many" else args.sets
        tables = [table(kind, args.rows, args.family, rng) for _ in range(sets)]
        print(compare(kind, tables, args.family), flush=True)


if __name__ == "__main__":
    main()
