"""Splits the time of a Newton step into its unavoidable arithmetic and the rest.

The floor is the log density alone over long vectors, plus XᵀWX at the speed of a large product.
Run it as `taskset -c 0 python benchmarks/inner_loop.py`, so that every figure is for one core.
"""

import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from cases import CASES, LINEAR, SCALE, SMOOTHS, curves, study_table

import jaxgamlss as jg
from jaxgamlss._engine.likelihood import rows
from jaxgamlss._engine.runtime import chunks

ROWS = 2**14


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        jax.block_until_ready(work())
        return time.perf_counter() - start

    return min(once() for _ in range(4))


def floor(batch: jg.BatchFit) -> float:
    """Seconds for each row: its log density, and its share of one triangle of XᵀWX."""
    spec, size = batch._record.model.spec, batch.params.shape[1]
    rng = np.random.default_rng(0)
    etas = [rng.normal(size=ROWS), *[0.1] * (len(spec.links) - 1)]
    with jax.enable_x64(True):
        density = jax.jit(partial(rows.log_likelihood, spec))
        arguments = jax.device_put((rng.poisson(2, ROWS).astype(float), None, etas))
        values = seconds(lambda: density(*arguments))
    square = rng.normal(size=(512, 512))
    multiply_add = seconds(lambda: square @ square) / 512**3
    return values / ROWS + multiply_add * size * (size + 1) / 2


def split(label: str, formula: str, table: object, family: str, **others: str) -> None:
    solving, evaluated, solve_stacks = [], [], chunks.solve_stacks

    def timed(spec, devices, stack):
        start = time.perf_counter()
        found = solve_stacks(spec, devices, stack)
        solving.append(time.perf_counter() - start)
        per_run = np.r_[0, (stack.rows.weights[0] > 0).sum(1).cumsum()]
        evaluated.append(np.diff(per_run[stack.spans[0]])[:, 0] @ found.iterations[0])
        return found

    fit = partial(jg.fit_batch, formula, table, family, by="rep", progress=False, **others)
    batch = fit()
    chunks.solve_stacks, start = timed, time.perf_counter()
    fit()
    chunks.solve_stacks, whole = solve_stacks, time.perf_counter() - start
    per_row, least = sum(solving) / sum(evaluated), floor(batch)
    steps = batch._record.estimates.iterations.mean()
    cells = f"{steps:.0f}", f"{least * 1e9:.0f} ns", f"{per_row * 1e9:.0f} ns"
    print(
        "|",
        " | ".join((label, *cells, f"{per_row / least:.1f}×", f"{sum(solving) / whole:.0%}")),
        "|",
    )


if __name__ == "__main__":
    print("| Work | Steps | Floor, a row | A step, a row | Ratio | Solver's share of the time |")
    print("|---" * 6 + "|")
    for name in ("nb", "zinb", "degpd", "zidegpd"):
        split(f"Study data, `{name}`", LINEAR, study_table(1000), name)
    split("`zinb`, 500 distinct rows", LINEAR, CASES["zinb-batch"].table(), "zinb")
    split("`normal`, four smooths", SMOOTHS, curves(200, 500, "normal"), "normal", **SCALE)
