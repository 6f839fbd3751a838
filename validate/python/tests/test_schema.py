"""The JSON Schema, under a real validator, must judge files as the reader does."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import tomli

import regenq

COMMAND = Path(sys.executable).parent / "regenq"
SCHEMA = json.loads(subprocess.check_output([COMMAND, "schema"]))
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
SCENARIOS = Path(__file__).parents[3] / "scenarios"
BUILT_IN = sorted(SCENARIOS.glob("*/**/*.toml"))
QUEUE = """
model = "multiserver"
vars.c = 2
[system]
servers = 1
[[system.class]]
name = "job"
arrival = "poisson(rate=0.5)"
service = "exponential(mean=1)"
"""


def test_the_schema_is_one_and_every_built_in_file_meets_it():
    VALIDATOR.check_schema(SCHEMA)
    assert len(BUILT_IN) > 30
    for path in BUILT_IN:
        VALIDATOR.validate(tomli.loads(path.read_text(encoding="utf-8")))


def test_taplo_accepts_every_built_in_file_and_refuses_a_wrong_one(tmp_path):
    """Taplo, which editors use, validates `inf` as null."""
    schema, wrong = tmp_path / "schema.json", tmp_path / "wrong.toml"
    schema.write_text(json.dumps(SCHEMA))
    wrong.write_text(QUEUE + "[run]\nprecision = inf")
    check = [COMMAND.with_name("taplo"), "check", "--no-auto-config", "--schema", schema.as_uri()]
    accepted = subprocess.run([*check, *BUILT_IN], capture_output=True, text=True, check=False)
    assert accepted.returncode == 0, accepted.stderr
    assert subprocess.run([*check, wrong], capture_output=True, check=False).returncode != 0


@pytest.mark.parametrize(
    ("text", "is_valid"),
    [
        ('vars.kind = "classical"' + QUEUE + '[run]\ninterval = "kind"', True),
        (QUEUE + '[metrics]\ntwice = "2 * utilization"', True),
        (QUEUE + "[metrics]\ntwice = [2]", False),
        (QUEUE.replace("servers = 1", "servers = inf"), True),
        (QUEUE + '[run]\ninterval = "Skew corrected"', True),
        (QUEUE + '[run]\nmetrics = "job.wait"\nmax-events = 1e6', True),
        (QUEUE + "[run]\nprecision = -1", False),
        (QUEUE + "[run]\ncustomers = 1.5", False),
        (QUEUE + "[run]\nprecison = 0.1", False),
        (QUEUE + '[check]\nmetric = "job.wait"\nvalue = 1', True),
        (QUEUE + '[[check]]\nmetric = "job.wait"\nvalue = 1\nkind = "guess"', False),
        (QUEUE + "[[check]]\nvalue = 1", False),
        (QUEUE + '[[plot]]\ny = "job.wait"\nreferences = "erlang-c"', True),
        (QUEUE + "[case]\nname = 1\nc = 3", True),
        (QUEUE + "buffer = inf", True),
        (QUEUE + 'buffer = "unlimited"', True),
        (QUEUE + "buffer = 0.5", False),
        ('title = 2030\nassumed = "one thing"' + QUEUE, True),
        (QUEUE.replace("servers = 1", "servers = -2.5"), False),
        (QUEUE.replace("servers = 1", "Servers = 0"), False),
        (QUEUE.replace("servers = 1", 'Servers = "c + 1"'), True),
        (QUEUE.replace("servers = 1", ""), False),
        (QUEUE.replace("[[system.class]]", "[system.class]"), True),
        (QUEUE.replace('model = "multiserver"', 'Model = "Multi server"'), True),
        (QUEUE.replace('"multiserver"', '"multiverse"'), False),
        (QUEUE.replace('"exponential(mean=1)"', "1"), False),
    ],
)
def test_it_agrees_with_the_reader(text, is_valid, tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(text)
    try:
        is_read = bool(regenq.solve(path).rows)
    except regenq.InputError:
        is_read = False
    assert (VALIDATOR.is_valid(tomli.loads(text)), is_read) == (is_valid, is_valid)
