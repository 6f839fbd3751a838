"""What a study found."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas

_NUMBERS = ("estimate", "low", "high", "value")


class Results:
    """Rows of results. They print as a table, and show their plots too in a notebook."""

    def __init__(self, text: str) -> None:
        """Opens the text of `to_json()`, or of the command's `--format json`."""
        self._parsed = _native.Parsed(text)
        self._text = text

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One dict per point, metric and reference, with the columns of the CSV format."""
        taken = _native.COLUMNS_BEFORE_VARS + _native.COLUMNS_AFTER_VARS
        rows = []
        for scenario in json.loads(self._text)["scenarios"]:
            for point in scenario["points"]:
                start = {"scenario": scenario["name"], "point": point["point"]}
                for name, value in point["vars"].items():
                    start[f"vars.{name}" if name in taken else name] = value
                for row in point["rows"]:
                    rows.append(
                        start | {column: row[column] for column in _native.COLUMNS_AFTER_VARS}
                    )
        return rows

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a data frame."""
        import pandas

        rows = self.rows
        seen = dict.fromkeys(
            name for row in rows for name in row if name not in _native.COLUMNS_AFTER_VARS
        )
        frame = pandas.DataFrame(rows, columns=[*seen, *_native.COLUMNS_AFTER_VARS])
        return frame.astype(dict.fromkeys(_NUMBERS, "float64"))

    def to_csv(self) -> str:
        """The rows as CSV."""
        return self._parsed.csv()

    def to_json(self) -> str:
        """Everything, as JSON."""
        return self._text

    def to_markdown(self) -> str:
        """A table for each scenario, to paste into a document."""
        return self._parsed.markdown()

    def to_latex(self) -> str:
        """The same for LaTeX, with the package booktabs."""
        return self._parsed.latex()

    def to_junit(self, *, strict: bool = False) -> str:
        """The verdicts, for a CI system."""
        return self._parsed.junit(strict)

    def problems(self, *, strict: bool = False) -> list[str]:
        """A line for each thing that disagrees or could not be computed, with its worst point."""
        return self._parsed.problems(strict)

    def exit_status(self, *, strict: bool = False) -> int:
        """What the command would exit with."""
        return self._parsed.exit_status(strict)

    def plots(self) -> list[str]:
        """Each plot, as SVG."""
        return self._parsed.plots()

    def write_report(self, folder: str | PathLike[str]) -> Path:
        """Writes the report into a folder, and returns the path of its first page."""
        return self._parsed.write_report(folder)

    def assert_agrees(self, *, strict: bool = False) -> None:
        """Fails if anything disagrees or could not be computed, or if nothing was confirmed.

        With `strict`, also if anything is inconclusive, untested or compared with nothing.
        """
        __tracebackhide__ = True
        problems = self.problems(strict=strict)
        verdicts = {row["verdict"] for row in self.rows}
        if not problems and verdicts.isdisjoint({"agree", "known-difference"}):
            problems = ["nothing was shown to agree", self._parsed.table()]
        if problems:
            raise AssertionError("\n".join(problems))

    def __repr__(self) -> str:
        return self._parsed.table().rstrip()

    def _repr_html_(self) -> str:
        return self._parsed.html()

    def __reduce__(self) -> tuple[type[Results], tuple[str]]:
        return Results, (self._text,)


def load(path: str | PathLike[str]) -> Results:
    """Opens a file of results in JSON, from this version or an earlier one."""
    return Results(_native.load(path))
