"""The commands on a clean CSV file, beside pandas and the library doing the same in a script.

    python benchmarks/command_line.py [--rows 1000000]

Each time is a whole process with its kernels on disk, and the median of three.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

FORMULA = "y ~ a + b + c + g"
START = "import pandas as pd, jaxgamlss as jg; table = pd.read_csv('data.csv'); "
WORK = {
    "fit": (
        ["fit", "data.csv", FORMULA, "-f", "nb", "--save", "model"],
        f"fit = jg.fit({FORMULA!r}, table, 'nb'); print(fit.summary()); fit.save('model')",
    ),
    "predict": (
        ["predict", "model", "data.csv", "-o", "out.csv"],
        "fit = jg.load('model'); out = fit.predict(table); "
        "out.assign(mean=fit.predict(table, which='mean')).to_csv('out.csv', index=False)",
    ),
}


def seconds(folder: str, *arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    rows, rng = parser.parse_args().rows, np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 4)), columns=["a", "b", "c", "unused"])
    table["g"] = rng.choice(["north", "south", "east", "west"], rows)
    table["y"] = rng.negative_binomial(3, 3 / (3 + np.exp(1 + 0.3 * table.a)))
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "data.csv", index=False)
        for name, (command, script) in WORK.items():
            sides = ["-m", "jaxgamlss", *command], ["-c", START + script]
            times = [[seconds(folder, *side) for side in sides] for _ in range(4)]
            ours, theirs = np.median(times[1:], 0)
            print(f"| `{name}` | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
