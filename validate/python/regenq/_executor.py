"""Tasks for Dask, or for any `concurrent.futures` executor. Scheduling and retries are theirs."""

from __future__ import annotations

import concurrent.futures
from collections.abc import Callable
from typing import Any, Protocol

from . import _native

_SECONDS_BETWEEN_LOOKS = 0.1


class Executor(Protocol):
    """A Dask client, or a `concurrent.futures` executor."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


def run_task(task: str) -> str:
    """What a worker does. It is a Python function so that it can be pickled by name."""
    return _native.run_task(task)


def submitter(executor: Executor) -> Callable[[list[str], Callable[[], bool]], list[str]]:
    """A function that gets tasks done, unless it is told to stop."""
    if hasattr(executor, "get_executor"):
        # Dask's own adapter. Without pure=False it would share tasks between equal studies.
        executor = executor.get_executor(pure=False)

    def submit(tasks: list[str], is_stopped: Callable[[], bool]) -> list[str]:
        futures = [executor.submit(run_task, task) for task in tasks]
        try:
            for future in futures:
                while concurrent.futures.wait([future], _SECONDS_BETWEEN_LOOKS).not_done:
                    if is_stopped() or future.cancelled():
                        raise concurrent.futures.CancelledError
                future.result()
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    return submit
