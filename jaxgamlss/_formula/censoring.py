"""`Surv()`, read as in R's survival package into limits: lower < Y <= upper."""

import ast

import numpy as np

from jaxgamlss._errors import InputError, unknown
from jaxgamlss._formula.grammar import spelling

_ARGUMENTS = ("time", "time2", "event", "type")
_USAGE = {
    "right": "Surv(time, event)",
    "left": "Surv(time, event, type='left')",
    "interval2": "Surv(lower, upper, type='interval2')",
    "interval": "Surv(time, time2, event, type='interval')",
    "counting": "Surv(start, stop, event)",
}
KINDS = tuple(_USAGE)


def read_call(call: ast.Call) -> tuple[str, tuple[str, ...]]:
    """The kind of censoring, and the expressions that it needs."""
    text, given = spelling(call), {str(k.arg): k.value for k in call.keywords}
    for name in given.keys() - _ARGUMENTS:
        raise unknown("argument of Surv:", name, _ARGUMENTS)
    free = [name for name in _ARGUMENTS if name not in given]
    if len(call.args) > len(free) or len(given) < len(call.keywords):
        raise InputError(f"{text} has too many arguments.")
    given |= zip(free, call.args, strict=False)
    parts = tuple(spelling(given[name]) for name in _ARGUMENTS[:3] if name in given)
    kind = "counting" if len(parts) == 3 else "right"
    if "type" in given:
        kind = str(getattr(given["type"], "value", spelling(given["type"])))
    if kind not in KINDS:
        raise unknown("type of Surv:", kind, KINDS)
    if "time" in given and len(parts) == 1 and kind in ("right", "left"):
        return "plain", parts
    if "time" not in given or len(parts) != 2 + (kind in ("interval", "counting")):
        raise InputError(f"Cannot read {text}. Write it like {_USAGE[kind]}.")
    return kind, parts


def limits(kind: str, *values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both limits, from valid event codes. They are equal for an exact value."""
    if kind == "interval2":
        lower, upper = values
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    time, event = values[1 if kind == "counting" else 0], values[-1]
    if kind in ("right", "counting"):
        return time, np.where(event == 1, time, np.inf)
    if kind == "left":
        return np.where(event == 1, time, -np.inf), time
    upper = np.select([event == 0, event == 3], [np.inf, values[1]], time)
    return np.where(event == 2, -np.inf, time), upper
