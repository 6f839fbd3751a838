"""What regenq tells about itself."""

from __future__ import annotations

import json
import os
from typing import Any, Literal, TypedDict

from . import _native


class Listing(TypedDict):
    """A built-in scenario."""

    name: str
    model: str
    points: int
    title: str
    source: str | None


def list_scenarios(*words: str) -> list[Listing]:
    """The built-in scenarios with each of these words in their name, model, title or source."""
    listings: list[Listing] = json.loads(_native.built_in(list(words)))
    return listings


def show(name: str | os.PathLike[str]) -> str:
    """The text of a built-in scenario, to start from."""
    return _native.show(os.fspath(name))


def describe(name: str | None = None) -> str:
    """A model's keys, metrics and references, or without a name the list of models.

    The name may also be `scenario`, or that of one key, metric or reference.
    """
    return _native.describe(name)


def schema() -> dict[str, Any]:
    """The JSON Schema of scenario files."""
    document: dict[str, Any] = json.loads(_native.schema())
    return document


def completions(shell: Literal["bash", "elvish", "fish", "powershell", "zsh"]) -> str:
    """The script that completes the command's words in a shell."""
    return _native.completions(shell)
