"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg

MODELS = {
    "hac": lambda: jg.fit("y ~ x", table(), "poisson").get_robustcov_results(maxlags=3),
    "robust_batch": lambda: jg.fit_batch(
        "y ~ x", table(), "poisson", by="g"
    ).get_robustcov_results(),
    "dates": lambda: jg.fit("y ~ s(day, k=5) + wait + factor(year)", table(), "poisson"),
}


def table(rows=300):
    rng = np.random.RandomState(6)
    x, day = rng.uniform(0, 1, rows).round(2), pd.date_range("2020", periods=rows, freq="61h")
    columns = {"x": x, "y": rng.poisson(np.exp(1 + x)), "g": rng.choice(["a", "b"], rows)}
    columns |= {"day": day.tz_localize("Asia/Tokyo"), "year": day.to_period("Y")}
    return pd.DataFrame(columns | {"wait": pd.to_timedelta(x, "D")})


def recorded(fit, name):
    """The numbers that a stored file must give for ever."""
    with warnings.catch_warnings(record=True) as far:
        warnings.simplefilter("always")
        fit.predict(table(1).assign(x=9, wait=pd.Timedelta(days=9)))
    numbers = {"params": fit.params, "bse": fit.bse, "confidence": fit.confidence(table(3))}
    return numbers | {"warnings of distance": len(far)}


def write(here):
    assert not list(here.glob("*.jgm"))
    expected = {}
    for name, make in MODELS.items():
        fit = make()
        assert np.all(fit.converged), name
        fit.save(here / f"{name}.jgm")
        expected[name] = {own: np.ravel(x).tolist() for own, x in recorded(fit, name).items()}
    (here / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    write(Path(__file__).parent)
