"""What the fits add up to."""

import numpy as np
import pandas as pd

from jaxgamlss.study._plan import StudyPlan
from jaxgamlss.study._scenarios import contamination, outlier_label

_KEYS = ["scenario", "zeros", "outliers", "level", "family"]


def criterion_cube(fits: pd.DataFrame, plan: StudyPlan, criterion: str) -> np.ndarray:
    """(scenarios, replicates, families), NaN where a fit failed."""
    values = fits[criterion].where(fits["converged"]).to_numpy()
    return values.reshape(len(plan.scenarios), plan.replicates, len(plan.families))


def summarize(fits: pd.DataFrame, plan: StudyPlan) -> pd.DataFrame:
    """One row for each scenario and family. A failed fit enters no median and cannot win."""
    columns = {}
    for criterion in ("aic", "bic"):
        cube = criterion_cube(fits, plan, criterion)
        lowest = cube == np.fmin.reduce(cube, axis=2, keepdims=True)
        wins = lowest / np.maximum(lowest.sum(2, keepdims=True), 1)  # a tie is shared
        columns[criterion] = cube.ravel()
        columns[f"{criterion}_difference"] = (cube - cube[..., :1]).ravel()
        columns[f"{criterion}_wins"] = wins.ravel()
    converged = fits["converged"]
    rows = fits[_KEYS].assign(
        **columns, on_edge=converged & (fits["boundary"] != ""), failed=~converged
    )
    summary = rows.groupby(_KEYS, sort=False).agg(
        fits=("failed", "size"),
        median_aic=("aic", "median"),
        median_bic=("bic", "median"),
        mean_aic_difference=("aic_difference", "mean"),
        mean_bic_difference=("bic_difference", "mean"),
        aic_wins=("aic_wins", "mean"),
        bic_wins=("bic_wins", "mean"),
        on_edge=("on_edge", "sum"),
        failed=("failed", "sum"),
    )
    return summary.reset_index()


def describe(summary: pd.DataFrame, plan: StudyPlan) -> str:
    """The outcome in a dozen lines."""
    fits, on_edge, failed = summary[["fits", "on_edge", "failed"]].sum()
    best = summary.loc[summary.groupby("scenario", sort=False)["aic_wins"].idxmax()]
    winners = {
        scenario: f"{family} {share:4.0%}" if share else "no fit"
        for scenario, family, share in zip(plan.scenarios, best.family, best.aic_wins, strict=True)
    }
    grid: dict[str, dict[str, str]] = {f"{100 * s.zeros:g}% zeros": {} for s in plan.scenarios}
    for scenario, winner in winners.items():
        grid[f"{100 * scenario.zeros:g}% zeros"][outlier_label(scenario)] = winner
    order = dict.fromkeys(map(outlier_label, sorted(plan.scenarios, key=contamination)))
    table = pd.DataFrame(grid, index=list(order)).fillna("").rename_axis(columns="outliers")
    return (
        f"{fits:,} fits: {failed:,} failed, {on_edge:,} ended on an edge.\n"
        "The model that most often has the lowest AIC, and how often:\n\n"
        f"{table.to_string(col_space=14)}"
    )
