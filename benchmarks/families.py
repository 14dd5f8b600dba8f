"""Every family on data sets of 1,000 rows, with a covariate in its first two parameters.

    python benchmarks/families.py [--sets 200] [--seed 0] [--first] [family ...]

Each data set has its own truth from the family's declared ranges. `--first` times instead the first
fit of a new process with no compiled kernels, as a ratio to `import jax, pandas, formulaic`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings

import jax
import numpy as np
import pandas as pd

import jaxgamlss as jg
from jaxgamlss.families._internal import DECLARATIONS, FAMILIES, get_link

ROWS, TRIALS, THRESHOLD, SLACK = 1000, 20, 5.0, 1e-4
FIRST_FIT = """
import sys, time, warnings
start, used = time.perf_counter(), time.process_time()
import jax, pandas, formulaic
imported = time.perf_counter() - start, time.process_time() - used
import jaxgamlss as jg
warnings.simplefilter("ignore")
table = pandas.read_csv(sys.argv[1])
jg.fit(data=table, **eval(sys.argv[2]))
print((time.perf_counter() - start) / imported[0], (time.process_time() - used) / imported[1])
"""


def simulate(name: str, sets: int, seed: int) -> tuple[pd.DataFrame, pd.Series, dict]:
    """The long table, each set's log-likelihood at the truth, and the options of its model."""
    rng, family = np.random.default_rng(seed), FAMILIES[name]
    x, values = rng.uniform(-1.73, 1.73, (sets, ROWS)), {}
    fixed = {p.name: THRESHOLD for p in family.parameters if p.threshold}
    free = [p for p in family.parameters if not p.known]
    with jax.enable_x64(True):
        for k, p in enumerate(free):
            link, (low, high, steepest) = get_link(p.link), DECLARATIONS[name].typical[p.name]
            level = rng.uniform(*np.asarray(link.forward(np.array([low, high], float))), (sets, 1))
            slope = rng.uniform(-steepest, steepest, (sets, 1)) * (k < 2)
            values[p.name] = np.asarray(link.inverse(level + slope * x))
    known = {p.name: TRIALS for p in family.parameters if p.known}
    truth = jg.distribution(name, **values | fixed, **known)
    y = truth.rvs(random_state=rng)
    table = pd.DataFrame({"set": np.repeat(np.arange(sets), ROWS), "x": x.ravel(), "y": y.ravel()})
    options = {"formula": "y ~ 1" if fixed else "y ~ x", "family": name, "fixed": fixed} | known
    return table, pd.Series(truth.logpdf(y).sum(1)), options | {p.name: "~ x" for p in free[1:2]}


def recovery(name: str, sets: int, seed: int) -> str:
    table, truth, options = simulate(name, sets, seed)
    start = time.perf_counter()
    batch = jg.fit_batch(data=table, by="set", progress=False, **options)
    failed = np.flatnonzero(~batch.converged)
    below = np.flatnonzero(batch.converged & ~(batch.llf >= truth - SLACK))
    which = " ".join(map(str, [*failed, *below][:8]))
    return f"{len(failed)} | {len(below)} | {time.perf_counter() - start:.1f} | {which}"


def first_fit(name: str, _: int, seed: int) -> str:
    table, _, options = simulate(name, 1, seed)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(f"{folder}/table.csv")
        command = [sys.executable, "-c", FIRST_FIT, f"{folder}/table.csv", repr(options)]
        environment = os.environ | {"XDG_CACHE_HOME": folder}
        done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    return " | ".join(f"{float(ratio):.1f}×" for ratio in done.stdout.split())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    columns = "Wall | CPU" if args.first else "Failed | Below the truth | Seconds | Which"
    print(f"| Family | {columns} |")
    for name in args.families:
        row = (first_fit if args.first else recovery)(name, args.sets, args.seed)
        print(f"| {name} | {row} |", flush=True)
        jax.clear_caches()  # a hundred solvers would exhaust the process's memory maps


if __name__ == "__main__":
    main()
