"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg

here, rng, n = Path(__file__).parent, np.random.default_rng(1), 400
table = pd.DataFrame(rng.uniform(1, 3, (n, 4)), columns=["x", "z", "u", "t"])
table["g"] = rng.choice(["a", "b", "c"], n)
table["site"] = rng.choice(["north", "south"], n)
mean = table.t * np.exp(np.sin(2 * table.x) + 0.4 * np.log(table.z) + 0.3 * (table.g == "b"))
table["y"] = rng.poisson(mean * rng.gamma(4, 1 / 4, n))

formula = "y ~ g + log(z) + poly(u, 2) + s(x, k=8) + s(site, bs='re') + offset(log(t))"
fit = jg.fit(formula, table, "nb", alpha="~ scale(z)")
formula = "log(y + 1) ~ g + s(x, bs='ps', k=8) + te(z, t, k=3)"
batch = jg.fit_batch(formula, table, "normal", by="site")
fit.save(here / "fit.jgm")
batch.save(here / "batch.jgm")

new = table[:6].drop(columns="y").round(2).assign(x=[0.5, 1.2, 1.9, 2.4, 2.9, 3.5])
new.to_csv(here / "new.csv", index=False)
expected = [
    own.predict(new).assign(se=own.confidence(new).se, aic=own.aic, model=name)
    for name, own in {"fit": fit, **batch}.items()
]
pd.concat(expected).to_csv(here / "expected.csv", index=False)
