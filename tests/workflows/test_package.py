"""`import pilotloop` is light, typed and documented, and says when another module hides one of ours."""

import importlib
import inspect
import os
import re
import subprocess
import sys

import pytest

import pilotloop
from orchestrator.cli.app import COMMANDS, build_app
from tests.support import ROOT

JOBS = [name for names in COMMANDS.values() for name in names if name in pilotloop.__all__]


def python(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def test_importing_it_loads_no_numerics(tmp_path):
    loaded = python("-c", "import sys, pilotloop; print(*sys.modules)", folder=tmp_path).stdout.split()
    assert "pilotloop" in loaded
    assert not {"numpy", "sympy", "pandas", "typer", "pydantic"} & set(loaded)


@pytest.mark.parametrize("name", ["pilotloop", "analysis", "orchestrator"])
def test_dir_lists_the_public_names_and_each_is_there(name):
    package = importlib.import_module(name)
    assert [entry for entry in dir(package) if not entry.startswith("_")] == sorted(package.__all__)
    for public in package.__all__:
        assert getattr(package, public).__name__.endswith(public)
    assert not hasattr(package, "fitt")


def test_a_type_checker_sees_the_real_types(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import analysis, orchestrator, pilotloop\n"
        "pilotloop.fitt\n"
        "analysis.fitt\n"
        "orchestrator.dry_runn\n"
        "pilotloop.fit('model.toml', 'run.csv', noise='pink')\n"
        "pilotloop.fit('model.toml', 'run.csv', unit={})\n"
        "text: str = pilotloop.fit('model.toml', 'run.csv').parameters['k'].low\n"
        "number: float = pilotloop.fit('model.toml', 'run.csv', units={'t': 's'}).parameters['k'].low\n"
    )
    # From the root, where `make lint` has left mypy's cache.
    found = python("-m", "mypy", str(script), folder=ROOT).stdout
    assert re.findall(r"script.py:(\d+): error", found) == ["2", "3", "4", "5", "6", "7"], found


@pytest.mark.parametrize("name", [*JOBS, "Signal", "Experiment", "Run", "load_model", "parse_model"])
def test_a_docstring_lists_the_arguments(name):
    function = getattr(pilotloop, name)
    listed = re.findall(r"^    \**(\w+): ", inspect.getdoc(function).partition("Args:")[2], re.MULTILINE)
    assert listed == list(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", JOBS)
def test_each_option_of_a_command_is_a_keyword_of_its_function(name):
    from typer.main import get_command

    from analysis.errors import FrontEnd, option, spelled_for
    from orchestrator.workflows.inputs.data import ReadKeywords

    keywords = set(inspect.signature(getattr(pilotloop, name)).parameters)
    keywords |= set(ReadKeywords.__annotations__) if "reading" in keywords else set()
    with spelled_for(FrontEnd.COMMAND_LINE):
        flags = {option(keyword) for keyword in keywords} | {f"--{keyword}" for keyword in keywords}
    declared = {parameter.opts[0] for parameter in get_command(build_app()).commands[name].params}
    of_the_terminal = {"--json", "--csv", "--tableau", "--arm", "--approve", "--prompts", "--notify"}
    assert {flag for flag in declared if flag.startswith("--")} - of_the_terminal <= flags


@pytest.mark.parametrize("file", ["analysis.py", "drivers.py", "simulator/__init__.py", "orchestrator.py"])
def test_a_users_module_that_hides_one_of_ours_is_named_and_not_run(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('ran')")
    imported = python("-c", "import pilotloop", folder=tmp_path)
    assert re.search(r"ImportError: .* hides pilotloop's own package .* Rename it", imported.stderr)
    command = python("-m", "pilotloop", "--version", folder=tmp_path)
    assert (command.returncode, command.stdout, command.stderr.count("\n")) == (2, "", 1)
    assert file.partition("/")[0] in command.stderr


def test_a_folder_of_data_called_analysis_hides_nothing(tmp_path):
    (tmp_path / "analysis").mkdir()
    assert python("-m", "pilotloop", "--version", folder=tmp_path).stdout.startswith("pilotloop ")
