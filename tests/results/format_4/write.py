"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import jaxgamlss as jg

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
POLYGONS = {f"r{i}": SQUARE + divmod(i, 3) for i in range(6)}
MODELS = {
    "shapes": "y ~ s(x, bs='mpi', k=6) + pbc(z, period=1, inter=6) + s(w, bs='cr', k=4, pc=0.5)",
    "coupled": "y ~ s(x, bs='ad', k=8, m=3) + s(g, z, bs='sz', k=3, xt='cr') + (1 | unit)",
    "linked": "y ~ g + s(x, by=g, bs='bs', k=5, id=1) + t2(z, w, k=3)",
    "map": "y ~ s(region, bs='mrf', xt=list(polys=polygons)) + s(x, z, bs='gp', k=6)",
    "sphere": "y ~ s(I(80 * x), I(200 * z), bs='sos', k=6) + s(w, bs='ds', k=4)",
    "lags": "y ~ s(0:2, by=X, bs='cr', k=3) + s(x, bs='cr', k=4)",
    "curves": "y ~ s(x, bs='cr', k=4) + s(x, unit, bs='fs', k=4, xt='cr')",
    "deviations": "y ~ s(unit, x, bs='sz', k=8, xt='cr', id=1)",
}


def table(rows=420):
    rng, row = np.random.RandomState(4), np.arange(rows)
    x, z, w, *lags = rng.uniform(size=(6, rows)).round(2)
    level, wave = rng.normal(0, 0.5, (2, 70))[:, row % 70]
    eta = x**3 + np.sin(6 * z) + row % 6 / 4 + lags[1] + level + wave * np.sin(4 * x)
    codes = {"g": row % 3, "region": row % 6, "unit": row % 70}
    labels = {name: [f"{name[0]}{code}" for code in own] for name, own in codes.items()}
    return labels | {"y": rng.normal(eta, 0.3), "x": x, "z": z, "w": w, "X": np.transpose(lags)}


def new_rows():
    """The last is beyond the data."""
    return table(3) | {"x": [0.2, 0.7, 1.1]}


def recorded(fit, name):
    """The numbers that a stored file must give for ever."""
    return {
        "criteria": [fit.llf, fit.marginal_llf, fit.edf, fit.aic, fit.bic],
        "params": fit.params[:12],
        "bse": fit.bse[:12],
        "smooths": fit.smooths[["edf", "statistic"]],
        "confidence": fit.confidence(new_rows()),
        "unconditional": fit.confidence(new_rows(), unconditional=name != "lags"),
    }


def write(here):
    assert not list(here.glob("*.jgm"))
    expected = {}
    for name, formula in MODELS.items():
        criterion = "gcv" if name == "lags" else "reml"
        with warnings.catch_warnings(action="ignore"):  # of each small k
            fit = jg.fit(formula, table(), criterion=criterion, context={"polygons": POLYGONS})
        assert fit.converged, name
        fit.save(here / f"{name}.jgm")
        expected[name] = {own: np.ravel(x).tolist() for own, x in recorded(fit, name).items()}
    (here / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    write(Path(__file__).parent)
