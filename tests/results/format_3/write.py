"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there. The tests also fit its
models afresh.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg


def visits():
    """Six visits to each of 24 people in 6 clinics. `unit` has too many levels for columns."""
    rng, row = np.random.RandomState(3), np.arange(144)
    person, time = row // 6, row % 6
    x, z = rng.uniform(-1, 1, (2, 144)).round(2)
    series = np.cumsum(rng.normal(0, 0.5, (24, 6)), axis=1).ravel()
    level, slope = rng.normal(size=(2, 24))[:, person]
    eta = rng.normal(0, 1.5, 6)[person // 4] + level + (slope + level / 2) * x + series
    return pd.DataFrame(
        {
            "y": rng.normal(eta + np.sin(3 * z), 0.4),
            "count": rng.poisson(np.exp(2 + x / 2 + rng.normal(0, 0.6, 110)[row % 110])),
            "x": x,
            "z": z,
            "clinic": np.array([*"abcdef"])[person // 4],
            "person": person % 4,
            "id": [f"p{own:03}" for own in person],
            "year": 2000 + time + (time > 3),
            "unit": row % 110,
            "site": np.array(["north", "south", "west"])[np.digitize(person, [13, 22])],
        }
    )


def new_rows():
    """Known groups at a fitted, a skipped and a future time, then new groups at each depth."""
    rows = visits().iloc[[0, 7, 80, 90, 100, 120]].reset_index(drop=True).round(2)
    rows["year"] = [2000, 2004, 2009, 2001, 2002, 2003]
    rows.loc[4, ["person", "id"]] = 9, "new"
    rows.loc[5, ["clinic", "id", "unit"]] = "z", "other", 500
    return rows


@cache
def mixed_results():
    table = visits()
    nested = "y ~ x + s(z, bs='cr', k=5) + (x | clinic/person) + ar1(year | id)"
    failing = table.assign(y=table.y.where(table.site != "west", np.inf))
    with warnings.catch_warnings(action="ignore"):  # of edges, and of the data set that fails
        return {
            "nested": jg.fit(nested, table),
            "batch": jg.fit_batch(
                "y ~ x + (x || id) + (1 | factor(year))", failing, by="site", criterion="ml"
            ),
            "levels": jg.fit("count ~ x + s(factor(unit), bs='re')", table, "poisson"),
        }


def recorded(fit, new):
    """The numbers that a stored file must give for ever."""
    return {
        "criteria": [fit.llf, fit.marginal_llf, fit.edf, fit.aic, fit.bic],
        "params": fit.params,
        "bse": fit.bse,
        "variance_components": fit.variance_components,
        "correlations": fit.correlations,
        **{f"effects of {group}": own[:8] for (_, group), own in fit.random_effects.items()},
        "predict": fit.predict(new),
        "typical": fit.predict(new, exclude="random"),
        "confidence": fit.confidence(new),
        "centiles": fit.centiles(new, (10, 90)),
    }


def write(here):
    assert not list(here.glob("*.jgm"))
    new_rows().to_csv(here / "new.csv", index=False)
    new, expected = pd.read_csv(here / "new.csv"), {}
    for name, result in mixed_results().items():
        result.save(here / f"{name}.jgm")
        for key, fit in (result if name == "batch" else {name: result}).items():
            assert fit.converged == (key != "west"), key
            if fit.converged:
                expected[key] = {own: np.ravel(x).tolist() for own, x in recorded(fit, new).items()}
    (here / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    write(Path(__file__).parent)
