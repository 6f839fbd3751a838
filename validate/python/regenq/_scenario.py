"""From Python values to the text of a scenario."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import tomli_w

from ._native import InputError

Vars = dict[str, "float | str"]
Formulas = dict[str, Callable[[Vars], float]]


def plain(value: Any) -> Any:
    """Turns arrays, ranges and paths into what TOML has. `None` leaves a key out."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, (str, bool, int, float)):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    raise InputError(f"a scenario cannot hold {value!r}; use numbers, text, lists and dicts")


def argument(value: Any) -> str:
    """A var's value, as `--set` takes it."""
    value = plain(value)
    if isinstance(value, list):
        return f"[{', '.join(argument(item) for item in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{argument(key)} = {argument(v)}' for key, v in value.items())}}}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def checks_text(checks: Iterable[Mapping[str, Any]], formulas: Formulas) -> str:
    """The checks as TOML. Formulas that are functions are moved to `formulas`, by check name."""
    text = ""
    for given in checks:
        check = dict(given)
        if callable(function := check.get("formula")):
            name = getattr(function, "__name__", "function").strip("<>")
            if "name" not in check:
                check["name"] = f"{name}-{len(formulas) + 1}" if name in formulas else name
            if check["name"] in formulas:
                raise InputError(f"two checks with a function are called `{check['name']}`")
            formulas[check["name"]] = _taking_vars(function)
            check["formula"] = "a_python_function"
        text += "\n\n[[check]]\n" + tomli_w.dumps(plain(check))
    return text


def _taking_vars(function: Callable[..., float]) -> Callable[[Vars], float]:
    """Calls the function with the vars that it names; `lambda_` stands for `lambda`."""
    parameters = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def call(point: Vars) -> float:
        arguments: dict[str, float | str] = {}
        for name, value in point.items():
            spelled = f"{name}_" if f"{name}_" in parameters else name
            if takes_all or spelled in parameters:
                # Whole numbers stay whole, so that they can count servers in a range.
                is_whole = isinstance(value, float) and value.is_integer()
                arguments[spelled] = int(value) if is_whole else value
        try:
            return float(function(**arguments))
        except (ZeroDivisionError, OverflowError):
            # As in a formula; it is no fault at a point that is unstable.
            return float("nan")

    return call
