import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.examples import examples
from tests.campaign.tank import write_tank


def test_help_loads_no_numerics():
    code = "import sys; from orchestrator.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "sympy", "numba", "pandas", "pymodbus", "fastapi"} & set(loaded)


@pytest.mark.parametrize("name", examples())
def test_each_example_is_written_and_passes_its_check(cli, name):
    files = cli("init", name, "mine", "--json").json["files"]
    for path in files:
        if Path(path).stem in ("model", "rig", "campaign"):
            result = cli("check", path, "--json").json
            assert (result["kind"], result["warnings"]) == (Path(path).stem, [])


def test_version(cli):
    assert re.fullmatch(r"pilotloop \d+\.\d+\.\d+\n", cli("--version").out)


def test_init_replaces_nothing(cli):
    Path("mine").mkdir()
    Path("mine/model.toml").write_text("my work")
    assert cli("init", "dryer", "mine").code == 2
    assert [(path.name, path.read_text()) for path in Path("mine").iterdir()] == [("model.toml", "my work")]
    assert "Did you mean 'dryer'" in cli("init", "drier").err


def test_simulate_gives_the_closed_form_at_the_files_times(cli, tmp_path):
    write_tank(tmp_path)
    Path("inputs.csv").write_text("t [min],Q\n0,50\n1,0\n2,0\n")
    result = cli("simulate", "model.toml", "--inputs", "inputs.csv", "--set", "tau=0.5 min", "--json").json
    rise = 50 * (1 - math.exp(-2))
    assert result["t"] == [0, 60, 120]
    assert result["outputs"]["T"] == pytest.approx([20, 20 + rise, 20 + rise * math.exp(-2)])
    assert cli("simulate", "model.toml", "--inputs", "inputs.csv", "--csv").out.startswith(
        "t,Q,T\n0.0,50.0,20.0\n"
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("check nothing.toml", "nothing.toml: Cannot read"),
        ("run campaign.toml", "--dry-run"),
        ("run campaign.toml --dry-run --arm", "--dry-run"),
        ("run campaign.toml --arm", "no instruments"),
        ("run campaign.toml --manual --speed 2", "--speed"),
        ("simulate model.toml --inputs inputs.csv --set Tau=3", "Did you mean 'tau'"),
        ("simulate model.toml --inputs inputs.csv --set tau=0", "no solution at t = 9"),
        ("status", "no campaign"),
        ("resume", "no campaign"),
        ("report", "no campaign"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, tmp_path, arguments, words):
    write_tank(tmp_path)
    Path("inputs.csv").write_text("t,Q\n0,50\n9,50\n")
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
    assert not Path("pilotloop-workspace").exists()


def test_check_warns_of_a_parameter_that_no_equation_uses(cli, tmp_path):
    write_tank(tmp_path, ("K*Q", "Q"))
    assert "'K'" in cli("check", "model.toml").err
