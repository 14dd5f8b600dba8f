"""Times `jit(vmap(fit_arrays))` beside `fit_batch`, on the same ZIDEGPD fits."""

import json
import warnings
from operator import itemgetter

import jax
import numpy as np
import pandas as pd
from cases import LINEAR, linear_counts, study_table
from contender import measure

import jaxgamlss as jg

SETS, ROWS = 520, 500
ROUNDS = 9


def both_ways(table: pd.DataFrame) -> dict[str, dict]:
    y = table["y"].to_numpy(float).reshape(SETS, ROWS)
    designs = np.c_[np.ones(len(table)), table[["x1", "x2"]]].reshape(SETS, ROWS, 3)
    mapped = jax.jit(jax.vmap(lambda y, x: jg.fit_arrays("zidegpd", y, {"sigma": x})))

    def from_table() -> dict:
        return {
            "llf": jg.fit_batch(LINEAR, table, "zidegpd", by="rep", progress=False).llf.tolist()
        }

    def from_arrays() -> dict:
        with jax.enable_x64(True):
            return {"llf": jax.device_get(mapped(y, designs)).llf.tolist()}

    # The sides take turns, so that a slow spell of the machine falls on both.
    sides = {"fit_batch": from_table, "vmap": from_arrays}
    rounds = [{name: measure(work, SETS, 1) for name, work in sides.items()} for _ in range(ROUNDS)]
    return {
        name: sorted((own[name] for own in rounds), key=itemgetter("seconds"))[ROUNDS // 2]
        | {"compile": rounds[0][name]["compile"]}
        for name in sides
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {
        f"{SETS} ZIDEGPD fits of study data": study_table(SETS),
        f"{SETS} ZIDEGPD fits, no equal rows": linear_counts(SETS, ROWS),
    }
    print(json.dumps({title: both_ways(table) for title, table in tables.items()}))
