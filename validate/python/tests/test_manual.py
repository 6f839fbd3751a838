"""Runs the pages that have Python as they are printed, against Ciw and Dask themselves."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import regenq

DOCS = Path(__file__).parents[3] / "docs"
PAGES = [DOCS / "guides" / "check-your-simulator.md", DOCS / "reference" / "python.md"]
GUIDE, REFERENCE = (page.read_text(encoding="utf-8") for page in PAGES)


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)


def follow(guide):
    """The names that its Python leaves, and what each of its commands did."""
    names, commands = {}, []
    for language, code in blocks(guide):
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


PRIORITIES = """
network = ciw.create_network(
    arrival_distributions={name: [ciw.dists.Exponential(rate=0.25)] for name in ("high", "low")},
    service_distributions={name: [ciw.dists.Exponential(rate=1)] for name in ("high", "low")},
    number_of_servers=[1],
    priority_classes=({"high": 0, "low": 1}, ["resume"]),
)
"""
PREEMPTIVE = """
model = "multiserver"
run = { metrics = ["low.wait"], precision = 0.1 }
[system]
servers = 1
discipline = "preemptive"
class = [
    { name = "high", arrival = "poisson(rate=0.25)", service = "exponential(rate=1)" },
    { name = "low", arrival = "poisson(rate=0.25)", service = "exponential(rate=1)" },
]
[[check]]
name = "ciw"
metric = "low.wait"
log = "records.csv"
series = "wait"
where = "customer_class == 'low' and record_type == 'service'"
"""


def test_the_recipe_holds_under_preemption(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = re.sub(r"(?s)network = .*?\n\)\n", PRIORITIES, blocks(GUIDE)[0][1])
    names = {}
    exec(recipe, names)
    Path("priorities.toml").write_text(PREEMPTIVE)
    [row] = [row for row in regenq.solve("priorities.toml").rows if row["reference"] == "ciw"]
    assert row["verdict"] == "agree" and row["value"] == pytest.approx(5 / 3, rel=0.06)
    # Ciw's own column is longer by the service before the last interruption, 1/5 on average.
    low = names["records"].query("customer_class == 'low'")
    assert (low.waiting_time - low.wait).mean() == pytest.approx(0.2, rel=0.06)


def test_the_reference_runs_after_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, _ = follow(GUIDE)
    shown = [code for language, code in blocks(REFERENCE) if language == "python"]
    *local, on_dask, on_slurm = shown
    assert "Client(" in on_dask and "SLURMCluster" in on_slurm
    for code in local:
        exec(code, names)
    names["test_my_formula"]()
    assert set(names["frame"].verdict) == {"agree"}

    # Its workers import the script again, so it must be a file.
    Path("cluster.py").write_text(on_dask)
    printed = subprocess.check_output([sys.executable, "cluster.py"], text=True)
    assert re.search(r"\d+ agree, 0 disagree", printed)


def test_no_other_page_has_python():
    pages = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]
    assert sorted(page for page in pages if b"```python" in page.read_bytes()) == PAGES
