"""A study's settings, and the piece of it that one worker fits."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._api import fit_batch
from jaxgamlss._checks import LARGEST_INTEGER, whole_number
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._version import __version__
from jaxgamlss.families import Family, get
from jaxgamlss.study._scenarios import Scenario, select
from jaxgamlss.study._simulate import tally

FAMILIES = ("nb", "zinb", "degpd", "zidegpd")
VARIANTS = ("default", "authors")
_ROWS_IN_A_TASK = 2_000_000
_SETS_IN_A_TASK = 1000
_MAX_N = 10_000_000
_MAX_FITS = 20_000_000
_STATUS_NAMES = {status: str(status) for status in Status}

_tally = lru_cache(maxsize=4)(tally)  # the families of a scenario follow each other


class Task(NamedTuple):
    scenario: Scenario
    replicates: range
    family: Family


@dataclass(frozen=True)
class StudyPlan:
    replicates: int
    n: int
    scenarios: tuple[Scenario, ...]
    families: tuple[Family, ...]
    seed: int
    variant: str

    @classmethod
    def checked(
        cls, replicates: int, n: int, scenarios: Any, families: Any, seed: int, variant: str
    ) -> "StudyPlan":
        if variant not in VARIANTS:
            raise unknown("variant", variant, VARIANTS)
        sizes = (
            whole_number("replicates", replicates, 1, LARGEST_INTEGER),
            whole_number("n", n, 10, LARGEST_INTEGER),
        )
        plan = cls(
            *sizes,
            select(scenarios),
            _count_models(families),
            whole_number("seed", seed, 0, LARGEST_INTEGER),
            variant,
        )
        if n > _MAX_N:
            raise InputError(
                f"A data set of {n:,} rows is too large. The limit of n is {_MAX_N:,}."
            )
        if (fits := plan.fits_per_scenario * len(plan.scenarios)) > _MAX_FITS:
            raise InputError(
                f"The results of {fits:,} fits take about {5e-7 * fits:,.0f} GB. The limit is "
                f"{_MAX_FITS:,} fits: lower replicates, or run a few scenarios at a time."
            )
        return plan

    @property
    def fits_per_scenario(self) -> int:
        return self.replicates * len(self.families)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the results depend on."""
        return {
            "replicates": self.replicates,
            "n": self.n,
            "scenarios": [scenario.name for scenario in self.scenarios],
            "families": [family.name for family in self.families],
            "seed": self.seed,
            "variant": self.variant,
            "version": __version__,
        }

    def tasks(self, scenario: Scenario) -> list[Task]:
        step = max(min(_SETS_IN_A_TASK, _ROWS_IN_A_TASK // self.n), 1)
        numbers = range(self.replicates)
        blocks = (numbers[start : start + step] for start in numbers[::step])
        return [Task(scenario, block, family) for block in blocks for family in self.families]

    def formulas(self, family: Family) -> dict[str, Any]:
        """The authors' script has factors, and gives ZINB alone covariates in omega."""
        if self.variant == "default":
            return {"formula": "y ~ x1 + x2"}
        terms = "~ factor(x1) + factor(x2)"
        return {"formula": f"y {terms}"} | ({"omega": terms} if family.name == "zinb" else {})


def _count_models(wanted: Any) -> tuple[Family, ...]:
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    chosen = {family.name: family for family in map(get, wanted if is_list else [wanted])}
    if not chosen:
        raise InputError("The list of families is empty.")
    for name, family in chosen.items():
        takes_counts = family.support.discrete and family.support.lower == 0
        if not takes_counts or family._has_trials:
            raise InputError(f"The study needs models for counts from 0 up, and {name} is none.")
    return tuple(chosen.values())


def fit_task(plan: StudyPlan, device: Any, task: Task) -> pd.DataFrame:
    """One row for each fit. The data are simulated here, so a cluster never has to move them."""
    scenario, replicates, family = task
    batch = fit_batch(
        data=_tally(scenario, replicates, plan.n, plan.seed),
        family=family,
        by="replicate",
        weights="count",
        device=device,
        progress=False,
        **plan.formulas(family),
    )
    columns = {
        "scenario": scenario.name,
        "zeros": scenario.zeros,
        "outliers": scenario.outliers,
        "level": scenario.level or "none",
        "replicate": np.array(replicates),
        "family": family.name,
        **{name: getattr(batch, name).to_numpy() for name in ("llf", "edf", "aic", "bic")},
        "converged": batch.converged.to_numpy(),
        "status": [_STATUS_NAMES[status] for status in batch.status],
        "boundary": [" ".join(names) for names in batch.boundary],
    }
    coefficients = {":".join(key): values.to_numpy() for key, values in batch.params.items()}
    return pd.DataFrame(columns | coefficients)
