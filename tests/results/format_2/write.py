"""How the files beside this one were made. They stand for users' files: never replace them.

For a new format, copy this script into a new directory and run it there.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg

here, rng, n = Path(__file__).parent, np.random.default_rng(3), 160
assert not list(here.glob("*.jgm"))
table = pd.DataFrame(rng.uniform(1, 3, (n, 2)), columns=["x", "z"])
table["g"] = rng.choice(["a", "b", "c"], n)
table["site"] = rng.choice(["north", "south"], n)
table["unit"] = np.arange(n) // 8
table = table[(table.g != "c") | (table.site != "south")]  # an empty cell
eta = 1.5 + np.sin(2 * table.x) + 0.3 * (table.g == "b") + rng.normal(0, 0.4, n)[table.unit]
table = table.assign(y=rng.poisson(np.exp(eta) * rng.gamma(5, 1 / 5, len(table))))

results = {
    "smooth": jg.fit("y ~ s(x, k=7) + s(z, bs='cr', k=5)", table, "nb"),
    "random": jg.fit("sqrt(y) ~ x + s(factor(unit), bs='re')", table, sigma="~ z"),
    "batch": jg.fit_batch("sqrt(y) ~ g + s(x, bs='ps', k=7)", table, by="site"),
    "aliased": jg.fit("y ~ g * site + s(x, bs='cr', k=6)", table, "poisson"),
}

new = table[:6].round(2).assign(x=[0.5, 1.2, 1.9, 2.4, 2.9, 3.5])
new = new.assign(g=[*"abcabc"], site=np.repeat(["north", "south"], 3))
new.to_csv(here / "new.csv", index=False)
expected = []
for name, result in results.items():
    result.save(here / f"{name}.jgm")
    for key, fit in (result if name == "batch" else {name: result}).items():
        assert fit.converged, key
        wide = fit.confidence(new, unconditional=True).se
        values = {"loglike": fit.loglikeobs(new), "aic": fit.aic, "bic": fit.bic}
        expected.append(fit.confidence(new).assign(unconditional=wide, **values, model=key))
pd.concat(expected).to_csv(here / "expected.csv", index=False)
