"""The study's scenarios: how many zeros are added, and how many outliers of what size."""

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from jaxgamlss._errors import InputError, unknown

LEVELS = {"low": range(30, 50), "medium": range(50, 70), "high": range(70, 90)}
_NAME = re.compile(r"z(\d+(?:\.\d+)?)-o(\d+(?:\.\d+)?)(?:-([a-z]+))?", re.ASCII)


@dataclass(frozen=True)
class Scenario:
    """A way to contaminate negative binomial counts.

    Args:
        zeros: The share of the regular rows that are set to 0.
        outliers: The share of all rows that are outliers.
        level: Their size: `"low"` (30–49), `"medium"` (50–69) or `"high"` (70–89).
    """

    zeros: float = 0.0
    outliers: float = 0.0
    level: str | None = None

    def __post_init__(self) -> None:
        for field in ("zeros", "outliers"):
            share = getattr(self, field)
            if not isinstance(share, Real) or not 0 <= float(share) < 1:
                raise InputError(f"{field} is a share below 1, like 0.25 for 25%, not {share!r}.")
            object.__setattr__(self, field, abs(round(float(share), 6)))  # as the name holds it
        if self.outliers and not (isinstance(self.level, str) and self.level in LEVELS):
            raise unknown("outlier level", self.level, LEVELS)
        if not self.outliers and self.level is not None:
            raise InputError(f"The level {self.level!r} needs a share of outliers above 0.")

    @property
    def name(self) -> str:
        """Like `z25-o5-low` or `z50-o0`, with the shares in percent."""
        level = f"-{self.level}" if self.level else ""
        return f"z{100 * self.zeros:g}-o{100 * self.outliers:g}{level}"


SCENARIOS = tuple(
    Scenario(zeros, outliers, level)
    for zeros in (0.0, 0.25, 0.5, 0.7)
    for outliers, level in [(0.0, None), *((o, at) for at in LEVELS for o in (0.01, 0.05, 0.1))]
)


def as_scenario(scenario: Scenario | str) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    parts = _NAME.fullmatch(scenario.strip().lower()) if isinstance(scenario, str) else None
    if parts is None:
        raise unknown("scenario", scenario, (known.name for known in SCENARIOS))
    if max(float(parts[1]), float(parts[2])) >= 100:
        raise InputError(f"The percentages in the scenario {scenario!r} must be below 100.")
    return Scenario(float(parts[1]) / 100, float(parts[2]) / 100, parts[3])


def select(wanted: Iterable[Scenario | str] | Scenario | str | None) -> tuple[Scenario, ...]:
    """The scenarios meant by names and patterns like `z25-*`, in the study's order."""
    if wanted is None:
        return SCENARIOS
    chosen = set()
    for one in wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]:
        pattern = one.strip().lower() if isinstance(one, str) else ""
        matches = [known for known in SCENARIOS if fnmatch.fnmatchcase(known.name, pattern)]
        chosen.update(matches or [as_scenario(one)])
    if not chosen:
        raise InputError("The list of scenarios is empty.")
    return tuple(sorted(chosen, key=lambda one: (one.zeros, *contamination(one))))


def contamination(scenario: Scenario) -> tuple[int, float]:
    """Sorts by the outliers' level, and then by their share."""
    return (LEVELS[scenario.level].start if scenario.level else 0), scenario.outliers


def outlier_label(scenario: Scenario) -> str:
    return f"{100 * scenario.outliers:g}% {scenario.level}" if scenario.level else "none"
