"""Times `jit(vmap(fit_arrays))` beside `fit_batch`, on the same ZIDEGPD fits."""

import json
import warnings

import jax
import numpy as np
import pandas as pd
from cases import LINEAR, linear_counts, study_table
from contender import measure

import jaxgamlss as jg

SETS, ROWS = 520, 500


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

    return {"fit_batch": measure(from_table, SETS, 5), "vmap": measure(from_arrays, SETS, 5)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {
        f"{SETS} ZIDEGPD fits of study data": study_table(SETS),
        f"{SETS} ZIDEGPD fits, no equal rows": linear_counts(SETS, ROWS),
    }
    print(json.dumps({title: both_ways(table) for title, table in tables.items()}))
