"""Intervals from a user's own data."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Union

from . import _native
from ._columns import Column, check_lengths, is_frame, of_array, of_frame
from ._results import Results

if TYPE_CHECKING:
    import pandas

Data = Union["pandas.DataFrame", str, "os.PathLike[str]", Iterable[float]]
# With a table, the name of a column or a formula over columns. Without one, an array.
Values = Union[str, Iterable[float], None]


def estimate(
    data: Data | None = None,
    /,
    *,
    series: Values = None,
    time: Values = None,
    where: str | None = None,
    by: str | Sequence[str] = (),
    replication: str | Iterable[Any] | None = None,
    warmup: int | Literal["auto"] = "auto",
    metric: str | Sequence[str] = (),
    state: Values = None,
    at: float = 0.0,
    reward: Values = None,
    length: Values = None,
    confidence: float = 0.95,
    interval: Literal["skew-corrected", "classical"] = "skew-corrected",
) -> Results:
    """Intervals from a data frame or a CSV file, or from arrays. The keywords are as the flags.

    series: the values. With `time`, each holds until the next row.
    where, by, replication: the rows to use; a result for each value; independent runs to pool.
    warmup: the rows to leave out at the start of each replication; 0 keeps all.
    metric: `x` (the mean), `quantile(x, 0.95)`, `prob(x > 20)` or `moment(x, 2)`, or several.
    state, at: the series regenerates where `state`, by default the series itself, equals `at`.
    reward, length: in place of a series, those of each cycle.
    """
    is_table = isinstance(data, (str, os.PathLike)) or is_frame(data)
    if not is_table and data is not None:
        if series is not None or isinstance(data, Mapping):
            raise _native.InputError(
                "a table must be a pandas DataFrame, or the path of a CSV file"
            )
        series = data  # type: ignore[assignment]
    keywords = {
        "series": series,
        "time": time,
        "state": state,
        "reward": reward,
        "length": length,
        "replication": replication,
    }
    given = {name: value for name, value in keywords.items() if value is not None}
    are_cycles = given.keys() - {"replication"} == {"reward", "length"}
    is_series = given.keys().isdisjoint({"reward", "length"}) and (is_table or "series" in given)
    if not (are_cycles or is_series):
        raise _native.InputError("give either a series, or both `reward` and `length`")

    if not is_table and (where is not None or len(_listed(by)) > 0):
        raise _native.InputError("`where` and `by` name columns, so give a table first")

    source, names = _table(data, given) if is_table else _arrays(given)
    request: dict[str, Any] = {**names, "filter": where, "by": _listed(by)}
    request["warm_up"] = str(warmup)
    if are_cycles:
        request["cycles"] = [names["reward"], names["length"]]
    text = _native.estimate(source, json.dumps(request), _listed(metric), at, confidence, interval)
    return Results(text if is_table or metric else _called_mean(text))


def _table(data: Any, given: dict[str, Any]) -> tuple[list[Column] | str, dict[str, str]]:
    for name, value in given.items():
        if not isinstance(value, (str, int)):
            raise _native.InputError(f"with a table, `{name}` must name a column or be a formula")
    source = of_frame(data) if is_frame(data) else os.fsdecode(data)
    return source, {name: str(value) for name, value in given.items()}


def _arrays(given: dict[str, Any]) -> tuple[list[Column] | str, dict[str, str]]:
    for name, value in given.items():
        if isinstance(value, str):
            raise _native.InputError(f"`{name}` names a column, so give a table first")
    columns = [
        of_array(name, values, are_labels=name == "replication") for name, values in given.items()
    ]
    check_lengths(columns)
    return columns, {name: name for name in given}


def _listed(value: str | Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    return [str(value)] if isinstance(value, (str, int)) else [str(item) for item in value]


def _called_mean(text: str) -> str:
    """An array has no name for its row."""
    results = json.loads(text)
    for point in results["scenarios"][0]["points"]:
        point["rows"][0]["metric"] = "mean"
    return json.dumps(results, indent=2, ensure_ascii=False) + "\n"
