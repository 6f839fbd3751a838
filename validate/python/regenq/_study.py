"""Running scenarios."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Union

import tomli_w

from . import _native
from ._executor import Executor, submitter
from ._results import Results
from ._scenario import Formulas, argument, checks_text, plain

if TYPE_CHECKING:
    from typing_extensions import Unpack

Scenario = Union[str, "os.PathLike[str]", Mapping[str, Any]]

_MOST_POINTS = 10**9
_MOST_EVENTS = 10**6
_MOST_REPEATS = 10**8


class Tuning(TypedDict, total=False):
    """The keywords of all functions that take scenarios."""

    vars: Mapping[str, Any] | None
    checks: Iterable[Mapping[str, Any]] | None
    seed: int | None
    precision: float | None
    customers: float | None
    cycles: float | None
    time: float | None
    timeout: float | None
    effort: float | None
    threads: int | None


class Options(Tuning, total=False):
    """The keywords of `run`, `simulate` and `solve`."""

    executor: Executor | None


class Step(TypedDict):
    """An event, and the state after it."""

    time: float
    event: str
    state: str
    regenerates: bool


class Coverage(TypedDict):
    """How often the intervals of one metric at one point contained the true value."""

    scenario: str
    point: int
    metric: str
    repeats: int
    covered: int
    coverage: float
    disagree: int
    trusted: int
    trusted_coverage: float | None
    judged: int
    judged_coverage: float | None


def run(scenario: Scenario, *more: Scenario, **options: Unpack[Options]) -> Results:
    """Simulates, solves and compares files, folders, built-in names, or dicts.

    vars: new values for vars; a list is an axis.
    checks: more checks, as dicts. A `formula` may be a function of the vars that it names.
    seed, and one of precision, customers, cycles, time: in place of the scenario's own.
    timeout: the seconds after which to return with the numbers that there are.
    effort: the factor on the solvers' work limits.
    threads, or executor: where to work. Neither changes a result.
    """
    return _results("run", [scenario, *more], options)


def simulate(scenario: Scenario, *more: Scenario, **options: Unpack[Options]) -> Results:
    """Like `run`, but only simulates."""
    return _results("simulate", [scenario, *more], options)


def solve(scenario: Scenario, *more: Scenario, **options: Unpack[Options]) -> Results:
    """Like `run`, but only solves."""
    return _results("solve", [scenario, *more], options)


def trace(
    scenario: Scenario, *, events: int = 20, point: int = 1, **options: Unpack[Tuning]
) -> list[Step]:
    """The first events at one point of the sweep, from empty, with the state after each."""
    _check_keywords("trace", options, Tuning)
    counts = _count("point", point, _MOST_POINTS), _count("events", events, _MOST_EVENTS)
    steps: list[Step] = json.loads(_prepared("solve", [scenario], options).trace(*counts))
    return steps


def coverage(
    scenario: Scenario, *more: Scenario, repeats: int = 200, **options: Unpack[Tuning]
) -> list[Coverage]:
    """Repeats each point with the next seeds, and counts the intervals with the exact value."""
    _check_keywords("coverage", options, Tuning)
    count = _count("repeats", repeats, _MOST_REPEATS)
    study = _prepared("run", [scenario, *more], options)
    measured: list[Coverage] = json.loads(study.coverage(count))
    return measured


def _check_keywords(function: str, options: Mapping[str, Any], known: type) -> None:
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"{function}() has no keyword `{name}`; to set a var, pass vars={{...}}")


def _results(mode: str, scenarios: list[Scenario], options: Options) -> Results:
    _check_keywords(mode, options, Options)
    executor = options.get("executor")
    submit = None if executor is None else submitter(executor)
    return Results(_prepared(mode, scenarios, options).run(submit))


def _prepared(mode: str, scenarios: list[Scenario], options: Tuning) -> _native.Prepared:
    formulas: Formulas = {}
    texts: list[tuple[str, str | None]] = []
    for number, scenario in enumerate(scenarios, start=1):
        if isinstance(scenario, Mapping):
            own = scenario.get("check") or []
            checks = checks_text([own] if isinstance(own, Mapping) else own, formulas)
            name = "scenario" if len(scenarios) == 1 else f"scenario-{number}"
            text = tomli_w.dumps(plain({**scenario, "check": None})) + checks
            texts.append((name, text))
        else:
            texts.append((os.fspath(scenario), None))
    addition = checks_text(options.get("checks") or [], formulas)
    return _native.Prepared(texts, addition, json.dumps(_settings(mode, options)), formulas)


def _settings(mode: str, options: Mapping[str, Any]) -> dict[str, Any]:
    lengths: list[dict[str, float]] = []
    for name in ("precision", "customers", "cycles", "time"):
        if (value := options.get(name)) is not None:
            is_count = name in ("customers", "cycles")
            lengths.append({name.capitalize(): _number(name, value, whole=is_count)})
    if len(lengths) > 1:
        raise _native.InputError("precision, customers, cycles and time exclude each other")
    seed = options.get("seed")
    limits = {
        name: _number(name, value, whole=False)
        for name in ("timeout", "effort")
        if (value := options.get(name)) is not None
    }
    return {
        "mode": mode,
        "overrides": [[var, argument(value)] for var, value in (options.get("vars") or {}).items()],
        "seed": None if seed is None else _number("seed", seed, whole=True),
        "length": lengths[0] if lengths else None,
        "threads": _number("threads", options.get("threads") or 0, whole=True),
        **limits,
    }


def _number(name: str, value: Any, *, whole: bool) -> float:
    value = plain(value)
    is_number = isinstance(value, (int, float)) and math.isfinite(value) and 0 <= value < 2**64
    if not is_number or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise _native.InputError(f"`{name}` must be {kind} that is not negative, not {value!r}")
    return int(value) if whole else float(value)


def _count(name: str, value: Any, most: int) -> int:
    count = int(_number(name, value, whole=True))
    if not 1 <= count <= most:
        raise _native.InputError(f"`{name}` must be from 1 to the limit of {most:,}, not {count}")
    return count
