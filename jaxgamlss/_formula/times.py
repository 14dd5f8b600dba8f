"""Dates, periods and durations as numbers of days. Dates count from 1970-01-01, as in R."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError

KIND = re.compile(r"duration|date( (?!dateutil)[\w/+:-]+)?|period [\w-]+")
"""What a column held in the fit. A date may have a time zone, and a period has a frequency."""

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
CONTENTS = {"date", "datetime", "datetime64", "timedelta", "timedelta64", "period"}
_MICROSECONDS = 86_400e6  # in a day


class Times(np.ndarray):
    """Days that remember their kind. Arithmetic on them gives plain numbers."""

    kind: str

    @classmethod
    def of(cls, days: Any, kind: str) -> "Times":
        times = np.asarray(days, float).view(cls)
        times.kind = kind
        return times

    def __array_finalize__(self, source: Any) -> None:
        self.kind = getattr(source, "kind", "date")

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def instants(self) -> pd.Series:
        """As pandas' own, to the millisecond. A period is the moment at which it starts."""
        spans = np.round(np.asarray(self).ravel() * _MICROSECONDS / 1000).astype("timedelta64[ms]")
        if self.kind == "duration":
            return pd.Series(spans)
        moments, zone = pd.Series(np.datetime64(0, "ms") + spans), zone_of(self.kind)
        return moments.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else moments

    def to_pandas(self) -> pd.Series:
        name, _, frequency = self.kind.partition(" ")
        return self.instants().dt.to_period(frequency) if name == "period" else self.instants()

    def labels(self) -> list[str]:
        """Each depends on its own value alone, so that new rows get the same ones."""
        return [str(value).removesuffix(" 00:00:00") for value in self.to_pandas()]


def is_time(kind: str | None) -> bool:
    return bool(KIND.fullmatch(kind or ""))


def zone_of(kind: str) -> str | None:
    return kind.removeprefix("date ") if kind.startswith("date ") else None


def read_times(values: pd.Series, name: str) -> Times:
    """A column of any of pandas', Arrow's or Python's types for them."""
    try:
        if values.dtype.kind not in "mM" or isinstance(values.dtype, pd.ArrowDtype):
            values = _in_pandas_types(values)
        if isinstance(values.dtype, pd.PeriodDtype):
            return Times.of(_days(values.dt.start_time), f"period {values.array.freqstr}")
        if values.dtype.kind == "m":
            return Times.of(_days(values), "duration")
        if values.dt.tz is None:
            return Times.of(_days(values), "date")
        if not is_time(kind := f"date {values.dt.tz}"):
            raise ValueError("its time zone has no name like 'Europe/Paris'")
        return Times.of(_days(values.dt.tz_convert(None)), kind)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Column {name} cannot be read as dates or durations: {error}") from error


def _in_pandas_types(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.PeriodDtype):
        return values
    found = pd.Series(values.astype(object).where(values.notna(), pd.NaT).tolist())
    is_read = found.dtype.kind in "mM" or isinstance(found.dtype, pd.PeriodDtype)
    return found if is_read else pd.to_datetime(found)


def _days(values: pd.Series) -> np.ndarray:
    counts = values.dt.as_unit("us").to_numpy().view(np.int64)
    return np.where(values.isna(), np.nan, counts / _MICROSECONDS)


def from_text(texts: Sequence[Any], kind: str) -> np.ndarray:
    """What `constant` makes of each, or NaN."""
    days = np.full(len(texts), np.nan)
    if kind != "duration":  # the usual spelling, all at once
        dates = [x if isinstance(x, str) and ISO_DATE.fullmatch(x) else None for x in texts]
        moments = pd.to_datetime(pd.Series(dates, dtype=object), format="ISO8601", errors="coerce")
        days = np.array(in_kind(Times.of(_days(moments), "date"), kind))
    for at in np.flatnonzero(np.isnan(days)).tolist():
        with suppress(ValueError):
            days[at] = constant(str(texts[at]), kind)
    return days


def in_kind(times: Times, kind: str) -> Times:
    """Dates without a zone are taken to show the clock of those that have one."""
    if (times.kind == "duration") != (kind == "duration"):
        raise TypeError("a date and a duration cannot stand for each other")
    if bool(zone := zone_of(kind)) != bool(zone_of(times.kind)):
        moments = times.instants().dt.tz_localize(zone)
        return Times.of(_days(moments.dt.tz_convert(None) if zone else moments), kind)
    return Times.of(times, kind)


def constant(text: str, kind: str) -> float:
    """Text that stands beside a column of that kind, like '2021-06-30', '2021Q2' or '36 hours'."""
    name, _, frequency = kind.partition(" ")
    if name == "duration":
        if not re.search("[a-zA-Z:]", text):  # pandas would take nanoseconds
            raise ValueError(f"the duration {text!r} has no unit")
        value = pd.Timedelta(text)
    elif re.match(r"\d{4}-\d\d-\d\d", text):
        value = pd.Timestamp(text)
    elif name == "period" and re.match(r"\d{4}", text):
        value = pd.Period(text, frequency)
    else:
        raise ValueError(f"{text!r} is not a date like '2021-06-30'")
    return float(in_kind(read_times(pd.Series([value]), repr(text)), kind)[0])
