"""Simulates queueing models and checks every run against exact theory.

>>> import regenq
>>> results = regenq.run("examples/mm1", vars={"load": [0.5, 0.8]})
>>> results.assert_agrees()
"""

from ._catalogue import Listing, completions, describe, list_scenarios, schema, show
from ._data import estimate
from ._native import ComputationError, InputError, __version__
from ._results import Results, load
from ._study import Coverage, Step, coverage, run, simulate, solve, trace

__all__ = [
    "ComputationError",
    "Coverage",
    "InputError",
    "Listing",
    "Results",
    "Step",
    "__version__",
    "completions",
    "coverage",
    "describe",
    "estimate",
    "list_scenarios",
    "load",
    "run",
    "schema",
    "show",
    "simulate",
    "solve",
    "trace",
]
