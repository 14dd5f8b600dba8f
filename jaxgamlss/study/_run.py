"""Running the study: fit what is not finished yet, then write the tables and figures."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from jaxgamlss._engine import (
    check_remote_device,
    completed,
    progress_bar,
    resolve_devices,
    worker_count,
)
from jaxgamlss._errors import ConvergenceWarning, ModelWarning, warn
from jaxgamlss._typing import Client, Device
from jaxgamlss.families import Family
from jaxgamlss.study._folder import Folder
from jaxgamlss.study._plan import FAMILIES, StudyPlan, fit_task
from jaxgamlss.study._scenarios import Scenario
from jaxgamlss.study._tables import describe, summarize

_LOCAL_TASKS = 2  # each uses every core to fit; the other fills in while it simulates or compiles


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The outcome of `run`. Printing it shows which model wins where.

    Attributes:
        fits: One row for each scenario, replicate and family.
        summary: One row for each scenario and family.
        folder: Where the tables and figures are, if they were written.
    """

    fits: pd.DataFrame
    summary: pd.DataFrame
    folder: Path | None
    _plan: StudyPlan

    def __repr__(self) -> str:
        return describe(self.summary, self._plan)


def run(
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int = 1000,
    n: int = 500,
    scenarios: Iterable[Scenario | str] | Scenario | str | None = None,
    families: Iterable[Family | str] | Family | str = FAMILIES,
    seed: int = 0,
    variant: str = "default",
    figures: bool = True,
    overwrite: bool = False,
    device: Device | None = None,
    client: Client | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate each scenario's data sets, and fit each family to each of them.

    Args:
        out: A folder for the tables and figures. An interrupted run resumes from it. With None,
            nothing is written.
        replicates: The data sets in each scenario.
        n: The rows in each data set.
        scenarios: Scenarios, their names or patterns like `"z25-*"`. The default is all 40.
        families: Count families. Differences of AIC and BIC refer to the first.
        seed: As in `simulate`.
        variant: `"authors"` fits the covariates as factors, and gives ZINB both in omega.
        figures: Whether to draw the figures into `out`.
        overwrite: Whether to discard an earlier study in `out`.
        device: As in `fit_batch`. With a client, a platform like `"gpu"`.
        client: A `dask.distributed.Client`. Its workers simulate their own data.
        progress: Whether to show a progress bar. By default one appears for a long run.

    Returns:
        Every fit's criteria, and their summary by scenario.
    """
    plan = StudyPlan.checked(replicates, n, scenarios, families, seed, variant)
    workers = worker_count(client)
    if client is None:
        resolve_devices(device)
        workers = min(workers, _LOCAL_TASKS)
    else:
        check_remote_device(device)
    folder = None if out is None else Folder(out, plan, overwrite)
    parts = {scenario: folder.read(scenario) if folder else None for scenario in plan.scenarios}
    with warnings.catch_warnings():  # the tables count edges and failures
        warnings.simplefilter("ignore", ModelWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        pending = [scenario for scenario, part in parts.items() if part is None]
        for scenario, part in _fit_scenarios(plan, pending, workers, device, client, progress):
            parts[scenario] = part
            if folder:
                folder.write(scenario, part)
        fits = pd.concat(parts.values(), ignore_index=True)
        summary = summarize(fits, plan)
        if folder:
            folder.write_csv("fits.csv", fits)
            folder.write_csv("summary.csv", summary)
        if folder and figures:
            from jaxgamlss.study._figures import write_figures

            write_figures(folder.path, fits, summary, plan, None if client else device)
    if failed := int(summary["failed"].sum()):
        warn(
            f"{failed:,} of {len(fits):,} fits failed. Their `status` says why.", ConvergenceWarning
        )
    return Study(fits, summary, folder.path if folder else None, plan)


def _fit_scenarios(
    plan: StudyPlan,
    scenarios: list[Scenario],
    workers: int,
    device: Any,
    client: Any,
    progress: bool | None,
) -> Iterator[tuple[Scenario, pd.DataFrame]]:
    """Each scenario's fits, by replicate and then family, as soon as all of them are there."""
    if not scenarios:
        return
    tasks = [task for scenario in scenarios for task in plan.tasks(scenario)]
    pieces: dict[Scenario, dict[int, pd.DataFrame]] = {scenario: {} for scenario in scenarios}
    with progress_bar(len(scenarios) * plan.fits_per_scenario, progress) as advance:
        for position, piece in completed(partial(fit_task, plan, device), tasks, workers, client):
            scenario = tasks[position].scenario
            own = pieces[scenario]
            own[position] = piece
            advance(len(piece))
            if len(own) == len(tasks) // len(scenarios):
                fits = pd.concat(own.pop(at) for at in sorted(own))
                yield scenario, fits.sort_values("replicate", kind="stable", ignore_index=True)
