"""Intervals from a user's own arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from . import _native
from ._results import Results


def estimate(
    series: Iterable[float] | None = None,
    *,
    time: Iterable[float] | None = None,
    state: Iterable[float] | None = None,
    at: float = 0.0,
    reward: Iterable[float] | None = None,
    length: Iterable[float] | None = None,
    confidence: float = 0.95,
    interval: Literal["skew-corrected", "classical"] = "skew-corrected",
) -> Results:
    """A regenerative interval from a series, or from the `reward` and `length` of each cycle.

    A series regenerates where `state`, by default the series itself, equals `at`. With `time`,
    each value holds until the next time.
    """
    if interval not in ("skew-corrected", "classical"):
        raise _native.InputError("`interval` must be 'skew-corrected' or 'classical'")
    classical = interval == "classical"
    given = {"series": series, "time": time, "state": state, "reward": reward, "length": length}
    arrays = {name: _floats(name, array) for name, array in given.items() if array is not None}
    if len({len(array) for array in arrays.values()}) > 1:
        sizes = ", ".join(f"`{name}` has {len(array)}" for name, array in arrays.items())
        raise _native.InputError(f"the arrays must be equally long, but {sizes}")
    if arrays.keys() == {"reward", "length"}:
        text = _native.estimate_cycles(arrays["reward"], arrays["length"], confidence, classical)
    elif "series" in arrays and arrays.keys().isdisjoint({"reward", "length"}):
        states = arrays.get("state", arrays["series"])
        times = arrays.get("time")
        text = _native.estimate_series(arrays["series"], states, times, at, confidence, classical)
    else:
        raise _native.InputError("give either a series, or both `reward` and `length`")
    return Results(text)


def _floats(name: str, array: Iterable[float]) -> list[float]:
    try:
        return [float(value) for value in array]
    except (TypeError, ValueError) as error:
        raise _native.InputError(f"`{name}` must be a sequence of numbers: {error}") from error
