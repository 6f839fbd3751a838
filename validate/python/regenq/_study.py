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


class Options(TypedDict, total=False):
    """The keywords of `run`, `simulate` and `solve`."""

    vars: Mapping[str, Any] | None
    checks: Iterable[Mapping[str, Any]] | None
    seed: int | None
    precision: float | None
    customers: float | None
    cycles: float | None
    time: float | None
    threads: int | None
    executor: Executor | None


def run(scenario: Scenario, **options: Unpack[Options]) -> Results:
    """Simulates, solves and compares a file, a folder, a built-in name, or a dict.

    vars: new values for vars; a list is an axis.
    checks: more checks, as dicts. A `formula` may be a function of the vars that it names.
    seed, and one of precision, customers, cycles, time: in place of the scenario's own.
    threads, or executor: where to work. Neither changes a result.
    """
    return _study("run", scenario, options)


def simulate(scenario: Scenario, **options: Unpack[Options]) -> Results:
    """Like `run`, but only simulates."""
    return _study("simulate", scenario, options)


def solve(scenario: Scenario, **options: Unpack[Options]) -> Results:
    """Like `run`, but only solves."""
    return _study("solve", scenario, options)


def _study(mode: str, scenario: Scenario, options: Options) -> Results:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"{mode}() has no keyword `{name}`; to set a var, pass vars={{...}}")
    checks = list(options.get("checks") or [])
    if isinstance(scenario, Mapping):
        own = scenario.get("check") or []
        checks = [*([own] if isinstance(own, Mapping) else own), *checks]
        name, text = "scenario", tomli_w.dumps(plain({**scenario, "check": None}))
    else:
        name, text = os.fspath(scenario), None
    formulas: Formulas = {}
    addition = checks_text(checks, formulas)
    executor = options.get("executor")
    submit = None if executor is None else submitter(executor)
    settings = json.dumps(_settings(mode, options))
    return Results(_native.study(name, text, addition, settings, formulas, submit))


def _settings(mode: str, options: Mapping[str, Any]) -> dict[str, Any]:
    lengths: list[dict[str, float]] = []
    for name in ("precision", "customers", "cycles", "time"):
        if (value := options.get(name)) is not None:
            is_count = name in ("customers", "cycles")
            lengths.append({name.capitalize(): _number(name, value, whole=is_count)})
    if len(lengths) > 1:
        raise _native.InputError("precision, customers, cycles and time exclude each other")
    seed = options.get("seed")
    return {
        "mode": mode,
        "overrides": [[var, argument(value)] for var, value in (options.get("vars") or {}).items()],
        "seed": None if seed is None else _number("seed", seed, whole=True),
        "length": lengths[0] if lengths else None,
        "threads": _number("threads", options.get("threads") or 0, whole=True),
    }


def _number(name: str, value: Any, *, whole: bool) -> float:
    value = plain(value)
    is_number = isinstance(value, (int, float)) and math.isfinite(value) and 0 <= value < 2**64
    if not is_number or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise _native.InputError(f"`{name}` must be {kind} that is not negative, not {value!r}")
    return int(value) if whole else float(value)
