"""The `pilotloop` command. Each subcommand is the function `command` in a module of its name."""

from __future__ import annotations

import importlib
import importlib.metadata
import io
import os
import sys
from concurrent.futures import BrokenExecutor
from typing import Annotated

import typer

from analysis.errors import FrontEnd, InputError, spelled_for

COMMANDS = {
    "Start": ("demo", "init", "check"),
    "Models and data": ("simulate", "identifiability", "inspect", "fit", "validate", "refine"),
    "Thermal processes": ("lethality", "heat-penetration"),
    "Campaigns": ("design", "run", "resume", "hold", "abort", "submit", "exclude", "study"),
    "Rigs": ("probe", "safe", "emulate", "acknowledge", "serve", "schedule"),
    "Results": ("status", "report", "export"),
}


def _top_level(version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if version:
        typer.echo(f"pilotloop {importlib.metadata.version('pilotloop')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Find a process model's parameters in as few pilot-plant runs as possible.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    app.callback(invoke_without_command=True)(_top_level)
    for panel, names in COMMANDS.items():
        for name in names:
            command = importlib.import_module(f"orchestrator.cli.commands.{name.replace('-', '_')}").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=panel)
            else:
                app.command(name, rich_help_panel=panel)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small: BLAS threads only fight with the worker processes.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no σ
    try:
        with spelled_for(FrontEnd.COMMAND_LINE):
            build_app()(arguments, prog_name="pilotloop")
    except InputError as error:
        sys.stderr.write(f"Error: {error}\n")
        sys.exit(2)
    except BrokenExecutor as error:
        sys.stderr.write(f"Error: {error}\n")
        sys.exit(1)
