"""Simulates queueing models and checks every run against exact theory.

>>> import regenq
>>> results = regenq.run("examples/mm1", vars={"load": [0.5, 0.8]})
>>> results.assert_agrees()
"""

from ._data import estimate
from ._native import ComputationError, InputError, __version__
from ._results import Results
from ._study import run, simulate, solve

__all__ = [
    "ComputationError",
    "InputError",
    "Results",
    "__version__",
    "estimate",
    "run",
    "simulate",
    "solve",
]
