"""Quantile regression against the truth, and against R's qgam on the first few data sets.

    python benchmarks/quantiles.py --sets 100 --peer 10 --rscript Rscript

below: the chance that a new response lies below the curve, in percent. error: the curve's root
mean square error, in units of the noise's scale. cover: the share of the true curve inside the
pointwise 95% interval. ms: CPU time of a fit, after the first.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import jaxgamlss as jg

LEVELS = (0.1, 0.5, 0.9, 0.99)
NOISES = {  # the distribution, whether its scale grows with x, and whether the model allows that
    "normal": (stats.norm(), False, False),
    "skewed": (stats.gamma(2, scale=0.5**0.5), False, False),
    "heavy": (stats.t(3), False, False),
    "unequal": (stats.norm(), True, False),
    "unequal, sigma ~ s(x)": (stats.norm(), True, True),
}
GRID = np.linspace(0.01, 0.99, 50)
PEER = """
suppressMessages(library(qgam)); args <- commandArgs(TRUE); data <- read.csv(args[1])
formula <- if (as.logical(args[3])) list(y ~ s(x), ~ s(x)) else y ~ s(x)
grid <- data.frame(x = seq(0.01, 0.99, length.out = 50))
found <- lapply(split(data, data$set), function(own) {
  time <- system.time(capture.output(fit <- qgam(formula, own, as.numeric(args[2]))), FALSE)
  c(unlist(predict(fit, grid, se.fit = TRUE)), sum(time[1:2]))
})
write.table(do.call(rbind, found), args[1], row.names = FALSE, col.names = FALSE)
"""


def curve(x):
    return 2 * np.sin(2 * np.pi * x) + 2 * x


def scale(x, grows):
    return 0.25 + 1.5 * x if grows else np.ones_like(x)


def data_sets(noise, count, rows, seed):
    law, grows, _ = NOISES[noise]
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        x = rng.random(rows)
        y = curve(x) + scale(x, grows) * law.rvs(rows, random_state=rng)
        yield pd.DataFrame({"set": number, "x": x, "y": y})


def ours(table, level, has_scale):
    """The curve on the grid, its standard errors, and the time."""
    start = time.process_time()
    fit = jg.fit("y ~ s(x)", table, f"quantile({level})", sigma="~ s(x)" if has_scale else "~ 1")
    spent, band = time.process_time() - start, fit.confidence({"x": GRID})
    return np.r_[band["estimate"], band["se"], spent], fit.converged


def theirs(tables, level, has_scale, rscript):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        pd.concat(tables).to_csv(path)
        (script := path.with_suffix(".R")).write_text(PEER)
        command = [rscript, script, path, str(level), str(has_scale)]
        subprocess.run(command, check=True, capture_output=True)
        return np.loadtxt(path, ndmin=2)


def scores(found, noise, level):
    law, grows, _ = NOISES[noise]
    estimate, se = np.split(found[:, :-1], 2, axis=1)
    z = (estimate - curve(GRID)) / scale(GRID, grows)
    miss = (z - law.ppf(level)) * scale(GRID, grows)
    return {
        "below": round(100 * law.cdf(z).mean(), 1),
        "error": np.sqrt((miss**2).mean(1)).mean().round(3),
        "cover": round(100 * (abs(miss) < 1.96 * se).mean(), 1),
        "ms": round(1000 * np.median(found[:, -1])),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"sets": 100, "peer": 0, "rows": 1000, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--rscript", default="Rscript")
    args, lines = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for noise, level in product(NOISES, LEVELS):
        tables = list(data_sets(noise, args.sets, args.rows, args.seed))
        found, converged = zip(*(ours(x, level, NOISES[noise][2]) for x in tables), strict=True)
        parts = {"all sets": np.array(found)}
        if args.peer:
            parts["ours"] = parts["all sets"][: args.peer]
            parts["qgam"] = theirs(tables[: args.peer], level, NOISES[noise][2], args.rscript)
        lines[noise, level] = {("", "failed"): converged.count(False)} | {
            (who, name): value
            for who, part in parts.items()
            for name, value in scores(part, noise, level).items()
        }
    print(pd.DataFrame(lines).T.to_string(float_format="{:g}".format))


if __name__ == "__main__":
    main()
