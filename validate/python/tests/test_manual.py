"""Runs the guide as it is printed, against Ciw itself."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[3] / "docs" / "guides" / "check-your-simulator.md").read_text(encoding="utf-8")


def follow(guide):
    """The names that its Python leaves, and what each of its commands did."""
    names, commands = {}, []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", guide, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("doctors.toml").write_text(code)
        else:
            program, *arguments = shlex.split(code)
            command = [Path(sys.executable).parent / program, *arguments]
            commands.append(subprocess.run(command, capture_output=True, text=True))
    return names, commands


def test_the_guide_ends_in_agreement(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, (estimated, checked) = follow(GUIDE)
    means = [row for row in names["waits"].rows if row["metric"] == "x"]
    assert [(row["node"], row["verdict"]) for row in means] == [(1, None), (2, None)]
    assert [row["estimate"] for row in means] == pytest.approx([0.5, 0.801282], rel=0.08)
    assert estimated.returncode == 0 and len(list(tmp_path.glob("report/*.svg"))) == 3
    assert checked.returncode == 0 and re.search(r"ciw \(claim\) +\S+ +agree", checked.stdout)


def test_a_mean_in_place_of_a_rate_disagrees(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, (_, checked) = follow(GUIDE.replace("Exponential(rate=0.8)", "Exponential(rate=1.25)"))
    assert checked.returncode == 1 and "`ciw` for patient.wait disagrees" in checked.stderr
