"""The keys of a batch as plain data, and back."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._errors import warn
from jaxgamlss._saving.values import NamedArrays, State


def pack_keys(keys: pd.Index) -> tuple[list[State], NamedArrays]:
    levels, arrays = [], {}
    for number, name in enumerate(keys.names):
        state, values = _level_state(keys.get_level_values(number))
        levels.append({"name": name if isinstance(name, int | None) else str(name), **state})
        if values is not None:
            arrays[str(number)] = values
    return levels, arrays


def unpack_keys(levels: list[State], arrays: NamedArrays) -> pd.Index:
    parts = [
        _level(state, arrays.get(str(number))).rename(state["name"])
        for number, state in enumerate(levels)
    ]
    keys = parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
    if not len(keys) or not keys.is_unique:
        raise ValueError("its keys are missing or repeated")
    return keys


def _level_state(level: pd.Index) -> tuple[State, np.ndarray | None]:
    if isinstance(level, pd.CategoricalIndex):
        level = level.astype(level.categories.dtype)
    if isinstance(level, pd.PeriodIndex):
        return {"kind": "periods", "frequency": level.freqstr}, level.asi8
    if isinstance(level, pd.IntervalIndex) and level.left.dtype.kind in "iuf":
        return {"kind": "intervals", "closed": level.closed}, np.array([level.left, level.right])
    if isinstance(level, pd.DatetimeIndex) and level.tz is not None:
        zone = getattr(level.tz, "key", None) or getattr(level.tz, "zone", "UTC")
        return {"kind": "times", "zone": zone}, level.tz_convert(None).to_numpy()
    if isinstance(level.dtype, np.dtype) and level.dtype.kind in "biufmM":
        return {"kind": "array"}, level.to_numpy()
    values = [x.item() if isinstance(x, np.generic) else x for x in level]
    if all(type(value) is datetime.date for value in values):
        return {"kind": "dates"}, np.array(values, "datetime64[D]")
    if not all(isinstance(value, str | int | float) for value in values):
        warn(f"The batch's keys, such as {values[0]!r}, are saved as text.")
        values = list(map(str, values))
    return {"kind": "list", "values": values}, None


def _level(state: State, values: Any) -> pd.Index:
    match state:
        case {"kind": "array"}:
            return pd.Index(values)
        case {"kind": "list", "values": list(listed)}:
            return pd.Index(listed, tupleize_cols=False)
        case {"kind": "dates"}:
            return pd.Index(values.tolist(), dtype=object)
        case {"kind": "times", "zone": str(zone)}:
            from zoneinfo import ZoneInfo  # unlike pandas, it opens no path that the name gives

            return pd.DatetimeIndex(values, tz="UTC").tz_convert(ZoneInfo(zone))
        case {"kind": "periods", "frequency": str(frequency)}:
            return pd.PeriodIndex.from_ordinals(values, freq=frequency)
        case {"kind": "intervals", "closed": str(closed)}:
            return pd.IntervalIndex.from_arrays(values[0], values[1], closed)
    raise ValueError("its keys are malformed")
