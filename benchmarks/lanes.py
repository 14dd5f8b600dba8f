"""Counts the steps that an accelerator's lanes take on the study, as a multiple of those needed.

The program is the accelerator's, run on the CPU. As in the study, a batch is one scenario.
"""

import json
from functools import partial

import jax
from cases import FOUR, LINEAR

import jaxgamlss as jg
from jaxgamlss import study
from jaxgamlss._engine.runtime import chunks, traced

REPLICATES = 1000
SCENARIOS = study.SCENARIOS[::3]  # a third, as the CPU runs this layout slowly

solve = jax.jit(traced.solve_in_lockstep, static_argnums=0)


def counting(counts: list[int], spec, devices, stacks):
    with jax.enable_x64(True):
        found, taken = jax.device_get(solve(spec, jax.tree.map(lambda x: x[0], stacks)))
    counts.append(int(taken))
    return jax.tree.map(lambda x: x[None], found)


def ratio(family: str) -> float:
    taken, needed = [], 0
    chunks.solve_stacks = partial(counting, taken)
    for scenario in SCENARIOS:
        table = study.simulate(scenario, REPLICATES)
        batch = jg.fit_batch(LINEAR, table, family, by="replicate", progress=False)
        needed += int(batch._record.estimates.iterations.sum())
    return sum(taken) / needed


if __name__ == "__main__":
    chunks.layout_for = lambda _: chunks.ACCELERATOR
    print(json.dumps({family: ratio(family) for family in FOUR}))
