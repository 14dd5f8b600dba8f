"""A monotone smooth beside a free one, where the truth is monotone.

python benchmarks/shapes.py [--sets 200] [--rows 100] [--seed 0]
"""

import argparse
import warnings

import numpy as np
from scipy.special import expit

import jaxgamlss as jg

TRUTHS = {
    "sigmoid": lambda x: 2 * expit(20 * (x - 0.5)),
    "hinge": lambda x: 4 * np.maximum(x - 0.5, 0),
    "exponential": lambda x: 2 * np.exp(5 * (x - 1)),
    "saturating": lambda x: 2 * x / (x + 0.1),
    "line": lambda x: 2 * x,
}
GRID = np.linspace(-0.5, 1.5, 4001)  # half of it lies beyond the data
INSIDE = GRID[1000:3001:40]


def measure(term: str, family: str, x: np.ndarray, y: np.ndarray, truth: np.ndarray) -> list[float]:
    fit = jg.fit(f"y ~ {term}", {"x": x, "y": y}, family)
    rises = np.diff(fit.predict({"x": GRID}, link=True)["mu"]) >= 0
    band = fit.confidence({"x": INSIDE}, link=True)
    covers = (band["lower"] < truth) & (truth < band["upper"])
    return [fit.converged, rises.all(), ((band["estimate"] - truth) ** 2).mean(), covers.mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("sets", 200), ("rows", 100), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    warnings.simplefilter("ignore", jg.ModelWarning)
    print("| Family | Truth | Converged | Monotone | Free: monotone | Error / free's | Covers |")
    for family in ("normal", "poisson"):
        for name, truth in TRUTHS.items():
            rng, found = np.random.default_rng(args.seed), []
            for x in rng.uniform(size=(args.sets, args.rows)):
                y = (
                    rng.normal(truth(x), 0.4)
                    if family == "normal"
                    else rng.poisson(np.exp(truth(x)))
                )
                terms = "s(x, bs='mpi')", "s(x)"
                found.append([measure(term, family, x, y, truth(INSIDE)) for term in terms])
            shaped, free = np.sum(found, 0)
            print(
                f"| {family} | {name} | {shaped[0]:.0f} | {shaped[1]:.0f} | {free[1]:.0f} "
                f"| {shaped[2] / free[2]:.3f} | {shaped[3] / args.sets:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
