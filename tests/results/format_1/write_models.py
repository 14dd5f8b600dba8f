"""How the files in models/ were made, by version 0.1.0. Never replace them.

Each holds a kind of term, response, family or option that the files of write.py lack.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxgamlss as jg

folder, rng, n = Path(__file__).parent / "models", np.random.default_rng(2), 300
table = pd.DataFrame(rng.uniform(1, 3, (n, 3)), columns=["x", "z", "w"])
table["g"] = rng.choice(["a", "b"], n)
table["site"] = rng.integers(20, size=n)
table["n"] = rng.integers(5, 15, n)
curve = np.sin(2 * table.x) * np.where(table.g == "a", 1, 0.5) + np.cos(table.x * table.z) / 2
table["y"] = curve + table.w * np.sin(3 * table.z) / 3 + rng.normal(0, 0.3, n)
lifetime, limit = np.exp(table.x / 2) * rng.weibull(2, n), rng.uniform(1, 6, n)
table["time"], table["event"] = np.minimum(lifetime, limit), (lifetime <= limit).astype(int)
table["hits"] = rng.binomial(table.n, 1 / (1 + np.exp(2 - table.x)))
counts = rng.poisson(np.exp(table.x / 2) * rng.gamma(3, 1 / 3, n))
table["count"] = np.where((rng.random(n) < 0.3) | (counts > 12), 0, counts)

composed = jg.families.zero_inflated(jg.families.truncated("nb", upper=12))
fits = {
    "by": jg.fit("y ~ g + s(x, by=g, k=5) + s(z, by=w, bs='cr', k=5)", table),
    "surface": jg.fit("y ~ s(x, z, k=10)", table[:80]),
    "ti": jg.fit("y ~ ti(x, k=4) + ti(z, k=4) + ti(x, z, k=3)", table),
    "censored": jg.fit("Surv(time, event) ~ x + g", table, "weibull"),
    "trials": jg.fit("hits ~ x * g", table, "binomial", trials="n"),
    "composed": jg.fit("count ~ x", table, composed, omega="~ g"),
    "robust": jg.fit("count ~ x + g", table, "poisson").get_robustcov_results(groups="site"),
    "pb": jg.fit("y ~ pb(x, inter=6)", table, sigma="~ z"),
    "held": jg.fit("time ~ x", table, "student_t", links={"mu": "log"}, fixed={"sigma": 0.8}),
}

folder.mkdir()  # fails if the files exist
new = table[:6].round(2).assign(x=[0.5, 1.2, 1.9, 2.4, 2.9, 3.5])
new.to_csv(folder / "new.csv", index=False)
expected = []
for name, fit in fits.items():
    assert fit.converged, name
    fit.save(folder / f"{name}.jgm")
    values = {"se": fit.confidence(new).se, "loglike": fit.loglikeobs(new), "aic": fit.aic}
    expected.append(fit.predict(new).assign(**values, model=name))
pd.concat(expected).to_csv(folder / "expected.csv", index=False)
