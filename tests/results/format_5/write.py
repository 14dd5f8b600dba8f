"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there.
"""

import json
from pathlib import Path

import numpy as np

import jaxgamlss as jg

MODELS = {
    "ordinal": ("ordered(grade, c('low', 'mid', 'high')) ~ x", "ordinal_probit"),
    "multinomial": ("grade ~ x", "multinomial"),
    "quantile": ("y ~ s(x, bs='cr', k=6)", "quantile(0.8)"),
    "entry": ("Surv(y * u, y, x < 0.9) ~ x", "WEI3"),
    "composed": ("count ~ x", "truncated_nbinom1"),
}


def table(rows=300):
    rng = np.random.RandomState(5)
    x, u = rng.uniform(0, 0.99, (2, rows)).round(2)
    y = rng.gamma(4, np.exp(x))
    grade = np.array(["low", "mid", "high"])[np.digitize(y, [4, 8])]
    return {"x": x, "u": u, "y": y, "grade": grade, "count": np.ceil(y)}


def recorded(fit, name):
    """The numbers that a stored file must give for ever."""
    numbers = {"params": fit.params, "bse": fit.bse, "confidence": fit.confidence(table(3))}
    if name != "quantile":
        numbers |= {"criteria": [fit.llf, fit.aic], "loglike": fit.loglikeobs(table(9))}
    return numbers


def write(here):
    assert not list(here.glob("*.jgm"))
    expected = {}
    for name, (formula, family) in MODELS.items():
        fit = jg.fit(formula, table(), family)
        assert fit.converged, name
        fit.save(here / f"{name}.jgm")
        expected[name] = {own: np.ravel(x).tolist() for own, x in recorded(fit, name).items()}
    (here / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    write(Path(__file__).parent)
