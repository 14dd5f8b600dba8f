"""Which responses and trials a family can take, and the words for those that it cannot."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxgamlss._wording import option

if TYPE_CHECKING:
    from jaxgamlss.families import Family, Parameter

Refuse = Callable[[np.ndarray, Callable[[int], str]], None]
"""Takes the bad rows, and the message for one of them."""

_RUN = 2**20
_RATIO = re.compile(r"(?:I\()?([\w.]+) ?/ ?([^\W\d][\w.]*)\)?")  # of two columns


def check_response(
    label: str, y: np.ndarray, upper: np.ndarray | None, family: "Family", refuse: Refuse
) -> None:
    allowed = f"The family {family.name!r} takes {_describe(family)}."
    outside = ~_in_runs(family.support.contains, y)
    if upper is not None:  # a limit need not be a possible value, but a negative time is a fault
        too_low = (-np.inf < y) & (y < family.support.lower - family.support.discrete)
        outside &= (y == upper) | (too_low & (upper == np.inf))
    refuse(
        outside,
        lambda at: (
            f"The response {label!r} is {y[at]:.15g} in {{row}}. {allowed}"
            + _advice(label, y[at], family)
        ),
    )
    if upper is None:
        return
    refuse(
        (y > upper) | ((y != upper) & _is_empty(y, upper, family)),
        lambda at: (
            f"The response {label!r} in {{row}} lies above {y[at]:.15g} and at or below "
            f"{upper[at]:.15g}, which is impossible. {allowed}"
        ),
    )


def check_known(parameter: "Parameter", source: str, values: np.ndarray, refuse: Refuse) -> None:
    if parameter.name == "trials":
        valid, wanted = (values >= 0) & (values == values.round()), "a whole number, 0 or more"
    else:
        valid = (parameter.lower <= values) & (values <= parameter.upper)
        wanted = f"from {parameter.lower:g} to {parameter.upper:g}"
    refuse(
        ~(valid & np.isfinite(values)),
        lambda at: (
            f"The value of {parameter.name} ({source}) is {values[at]:.15g} in {{row}}. "
            f"It must be {wanted}."
        ),
    )


def check_successes(
    label: str, y: np.ndarray, upper: np.ndarray | None, trials: np.ndarray, refuse: Refuse
) -> None:
    least = y if upper is None else np.where(y == upper, y, np.floor(y) + 1)
    refuse(
        least > trials,
        lambda at: (
            f"The response {label!r} has {least[at]:.15g} successes in {{row}}, out of "
            f"{trials[at]:.15g} trial(s). Give the trials with {option('trials')}, or write "
            "cbind(successes, failures)."
        ),
    )


def _is_empty(lower: np.ndarray, upper: np.ndarray, family: "Family") -> np.ndarray:
    """Whether the interval misses the support. A NaN limit counts as a miss."""
    support = family.support
    if support.discrete:
        lower, upper = np.floor(lower), np.floor(upper)
    has_mass_at_end = support.discrete or support.lower in family.atoms
    reaches = upper >= support.lower if has_mass_at_end else upper > support.lower
    return ~((lower < upper) & (lower < support.upper) & reaches)


def _in_runs(test: Callable[..., Any], values: np.ndarray) -> np.ndarray:
    """The test's temporary arrays would each be as large as a column of a pooled table."""
    return np.concatenate([test(values[at : at + _RUN]) for at in range(0, len(values), _RUN)])


def _describe(family: "Family") -> str:
    support, ends = family.support, []
    if support.lower > -math.inf:
        closed = support.discrete or support.includes_lower
        ends.append(f"{'of at least' if closed else 'above'} {support.lower:g}")
    if support.upper < math.inf:
        closed = support.discrete or support.includes_upper
        ends.append(f"{'up to' if closed else 'below'} {support.upper:g}")
    numbers = "whole numbers" if support.discrete else "finite numbers"
    return f"{numbers} {' and '.join(ends)}".strip()


def _advice(label: str, value: float, family: "Family") -> str:
    support = family.support
    if support.discrete and value > 0 and math.isfinite(value) and value % 1:
        if any(parameter.name == "trials" for parameter in family.parameters):
            return f" For a proportion, give the count of successes and {option('trials')}."
        ratio = _RATIO.fullmatch(label)
        count, exposure = ratio.groups() if ratio else ("count", "exposure")
        return (
            " For a rate, put the count on the left and the log of its exposure in an offset: "
            f"'{count} ~ ... + offset(log({exposure}))'. Do not weight by it as well."
        )
    if value in (0, 1) and (support.lower, support.upper) == (0, 1):
        return " For proportions that reach 0 or 1, choose a family that is inflated there."
    if value == 0 and support.lower == 0:
        return " For exact zeros, choose a hurdle family, such as 'hurdle_gamma'."
    return ""
