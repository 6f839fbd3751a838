"""From arrays and data frames to the columns that the native half reads."""

from __future__ import annotations

import datetime
import math
from array import array
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Union

from ._native import InputError

if TYPE_CHECKING:
    import pandas

# A name, eight bytes for each row, and how to read them: as doubles (None), as doubles that number
# these texts, or as integers that count ticks, so many to the unit. Integers keep every nanosecond.
Column = tuple[str, bytes, Union[list[str], int, None]]

MISSING_TICKS = -(2**63)
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)


def is_frame(data: object) -> bool:
    """Told without importing pandas, which may not be there."""
    return hasattr(data, "columns") and hasattr(data, "iloc")


def of_frame(frame: pandas.DataFrame) -> list[Column]:
    """Its columns, and then the levels of its index that have names of their own."""
    columns = [_of_series(str(name), series) for name, series in frame.items()]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            columns.append(_of_series(str(name), frame.index.get_level_values(level).to_series()))
    return columns


def _of_series(name: str, series: pandas.Series[Any]) -> Column:
    import pandas

    # pandas would move texts to Arrow, which refuses those that are not valid Unicode.
    if pandas.api.types.infer_dtype(series) != "string":
        series = series.infer_objects()
    kind = series.dtype.kind
    if kind in "mM":
        times: Any = pandas.TimedeltaIndex(series) if kind == "m" else pandas.DatetimeIndex(series)
        return name, times.asi8.tobytes(), TICKS_PER_SECOND[getattr(times, "unit", "ns")]
    if kind == "i" or (kind == "u" and (series.dropna() < -MISSING_TICKS).to_numpy().all()):
        ticks = series.astype("Int64").to_numpy(dtype="int64", na_value=MISSING_TICKS)
        return name, ticks.tobytes(), 1
    if kind in "bf":
        return name, series.to_numpy(dtype="float64", na_value=math.nan).tobytes(), None
    try:
        places, values = pandas.factorize(series)
    except (TypeError, NotImplementedError):
        # Lists and the like cannot be hashed. They are an error only if the column is used.
        places, values = pandas.factorize(series.astype(object).map(str, na_action="ignore"))
    numbers = pandas.Series(places).where(places >= 0).to_numpy(dtype="float64")
    texts = [str(value).encode(errors="backslashreplace").decode() for value in values]
    return name, numbers.tobytes(), texts


def _numpy_seconds(times: Any) -> Any:
    """An array or a scalar of `timedelta64` or `datetime64`, in any unit, as seconds."""
    import numpy

    unit, _ = numpy.datetime_data(times.dtype)
    if times.dtype.kind == "M":
        if unit in ("Y", "M", "generic"):
            times = times.astype("datetime64[s]")
        times = times - numpy.zeros((), times.dtype)
    elif unit in ("Y", "M", "generic") and not numpy.isnat(times).all():
        raise ValueError(f"{times.dtype} has no fixed length in seconds")
    # numpy cannot divide its finest units by a second.
    if unit in ("ps", "fs", "as"):
        return times / numpy.timedelta64(1, "ns") / 1e9
    return times / numpy.timedelta64(1, "s")


def _are_numpy_times(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "char", None) in ("m", "M")


def _number(value: Any) -> float:
    """Durations are seconds, and dates are seconds since 1970; without a zone, in UTC."""
    if isinstance(value, (float, int)):
        return value
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return math.nan
    if hasattr(value, "as_py"):  # a scalar of Arrow
        return _number(value.as_py())
    if hasattr(value, "to_numpy"):  # pandas has nanoseconds, which `datetime` lacks
        value = value.to_numpy()
    if _are_numpy_times(value):
        return float(_numpy_seconds(value))
    if isinstance(value, datetime.date):
        if not isinstance(value, datetime.datetime):
            value = datetime.datetime.combine(value, datetime.time())
        value = (value if value.tzinfo else value.replace(tzinfo=EPOCH.tzinfo)) - EPOCH
    return value.total_seconds() if isinstance(value, datetime.timedelta) else float(value)


def of_array(name: str, values: Iterable[Any], *, are_labels: bool = False) -> Column:
    """`None` is a missing value. Only labels may be texts."""
    if is_frame(values):
        raise InputError(f"`{name}` must be a sequence of numbers, not a table")
    if hasattr(values, "iloc"):
        return _of_series(name, values)  # type: ignore[arg-type]
    try:
        if not are_labels:
            numbers = _numpy_seconds(values) if _are_numpy_times(values) else values
            return name, array("d", map(_number, numbers)).tobytes(), None
        places: dict[str, int] = {}
        texts = ("" if value is None else str(value) for value in values)
        numbered = array("d", (places.setdefault(text, len(places)) for text in texts))
        return name, numbered.tobytes(), list(places)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"`{name}` must be a sequence of numbers: {error}") from error


def check_lengths(columns: list[Column]) -> None:
    rows = {name: len(numbers) // 8 for name, numbers, _ in columns}
    if len(set(rows.values())) > 1:
        sizes = ", ".join(f"`{name}` has {count}" for name, count in rows.items())
        raise InputError(f"the arrays must be equally long, but {sizes}")
