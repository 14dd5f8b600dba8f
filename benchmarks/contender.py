"""Times one Python side of one case, in a process of its own: `contender.py CASE SIDE [DEVICE]`.

It prints what peers.R prints: seconds and cores for each fit, and the log-likelihoods.
"""

import json
import re
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from cases import CASES, Case

Work = Callable[[], dict[str, Any]]


def ours(case: Case, table: pd.DataFrame, device: str | None) -> tuple[Work, int]:
    import jaxgamlss as jg

    sets = int(table["rep"].iloc[-1]) + 1
    knots = {name: np.linspace(0, 1, 10) for name in re.findall(r"s\((\w+)", case.terms)}
    options = {"device": device, "knots": knots if case.even_knots else None, **case.others}
    options |= {"criterion": case.criterion, "progress": False}

    def fit(family: str) -> Any:
        if sets > 1:
            return jg.fit_batch(case.formula, table, family, by="rep", **options)
        return jg.fit(case.formula, table, family, **options)

    def work() -> dict[str, Any]:
        found, failed = {}, 0
        for family in case.families:
            result = fit(family)
            llf = result.marginal_llf if case.is_mixed else result.llf  # as R's logLik
            found[family] = np.atleast_1d(llf).tolist()[:1000]
            if case.resamples:
                result = result.bootstrap(case.resamples, seed=1, device=device, progress=False)
            _ = result.params, result.bse
            if case.is_mixed:
                _ = result.variance_components
            failed += int(np.sum(~np.asarray(result.converged)))
        return {"llf": found, "failed": failed}

    return work, case.resamples or sets


def statsmodels_zinb(case: Case, table: pd.DataFrame) -> tuple[Work, int]:
    """Given arrays, not a formula, which spares it a few milliseconds."""
    from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP

    sets = next(peer.sets for peer in case.peers if peer.name == "statsmodels")
    columns = case.formula.partition("~ ")[2].split(" + ")
    if case.resamples:
        parts = [table.sample(frac=1, replace=True, random_state=i) for i in range(sets)]
    else:
        parts = [table[table["rep"] == i] for i in range(sets)]
    arrays = [(p["y"].to_numpy(), np.c_[np.ones(len(p)), p[columns]]) for p in parts]

    def work() -> dict[str, Any]:
        fits = [ZeroInflatedNegativeBinomialP(y, x).fit(maxiter=200, disp=0) for y, x in arrays]
        return {"llf": [] if case.resamples else [fit.llf for fit in fits]}

    return work, sets


def measure(work: Work, fits: int, repeats: int) -> dict[str, Any]:
    """The median of warm runs. The first run's excess is the time to compile."""
    runs = []
    for _ in range(repeats + 1):
        wall, cpu = time.perf_counter(), time.process_time()
        outcome = work()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    wall, cpu = sorted(runs[1:])[repeats // 2]
    cost = {"seconds": wall / fits, "total": wall, "cores": cpu / wall}
    return {**cost, "compile": runs[0][0] - wall, **outcome}


if __name__ == "__main__":
    name, side, *device = sys.argv[1:]
    warnings.showwarning = lambda *_: None  # statsmodels resets the filters on import
    case = CASES[name]
    if side == "jaxgamlss":
        work, fits = ours(case, case.table(), device[0] if device else None)
        print(json.dumps(measure(work, fits, case.repeats)))
    else:
        print(json.dumps(measure(*statsmodels_zinb(case, case.table()), repeats=1)))
