"""From arrays and data frames to the columns that the native half reads."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Optional

from ._native import InputError

if TYPE_CHECKING:
    import pandas

# A name, a double for each row, and for a column of texts those that the doubles number.
Column = tuple[str, bytes, Optional[list[str]]]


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

    series = series.infer_objects()
    if series.dtype.kind == "M":
        series = series - pandas.Timestamp(0, tz="UTC" if series.dt.tz else None)
    if series.dtype.kind == "m":
        series = series.dt.total_seconds()
    if series.dtype.kind in "biuf":
        return name, series.to_numpy(dtype="float64", na_value=math.nan).tobytes(), None
    places, values = pandas.factorize(series)
    numbers = pandas.Series(places).where(places >= 0).to_numpy(dtype="float64")
    return name, numbers.tobytes(), [str(value) for value in values]


def of_array(name: str, values: Iterable[Any], *, are_labels: bool = False) -> Column:
    """`None` is a gap. Only labels may be texts."""
    if hasattr(values, "iloc"):
        return _of_series(name, values)  # type: ignore[arg-type]
    try:
        if not are_labels:
            numbers = (math.nan if value is None else float(value) for value in values)
            return name, array("d", numbers).tobytes(), None
        places: dict[str, int] = {}
        texts = ("" if value is None else str(value) for value in values)
        numbered = array("d", (places.setdefault(text, len(places)) for text in texts))
        return name, numbered.tobytes(), list(places)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must be a sequence of numbers: {error}") from error


def check_lengths(columns: list[Column]) -> None:
    rows = {name: len(numbers) // 8 for name, numbers, _ in columns}
    if len(set(rows.values())) > 1:
        sizes = ", ".join(f"`{name}` has {count}" for name, count in rows.items())
        raise InputError(f"the arrays must be equally long, but {sizes}")
