"""Options that mean the same in every command."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from orchestrator.workflows.inputs import arguments

DEFAULT_WORKSPACE = Path(arguments.DEFAULT_WORKSPACE)

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON document; progress goes to standard error.")
]
Workspace = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds the store and reports.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Seed of every random choice.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Processes for the numerics. Default: one a core, up to 8."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the numerics on this Dask scheduler instead.")
]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]
CampaignPath = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="A campaign file.")]
CampaignNumber = Annotated[
    int | None, typer.Option("--campaign", min=1, metavar="N", help="Which of the workspace's campaigns.")
]
Arm = Annotated[bool, typer.Option("--arm", help="Use the real rig. It will heat and move.")]
Speed = Annotated[
    float | None, typer.Option(min=1e-3, metavar="N", help="Pace a simulated plant at N times real time.")
]
Prompts = Annotated[
    bool, typer.Option("--prompts", help="Ask the operator's questions on a simulated plant too.")
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL",
        envvar="PILOTLOOP_NOTIFY",
        help="Send alarms, questions and endings to this Apprise URL. Repeatable.",
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Give a value in place of the file's.")
]
Fixed = Annotated[
    list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter at this value.")
]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="TEMPERATURE",
        help="The reference, in degC or as `250 degF`. Default: 121.1.",
        rich_help_panel="Kinetics",
    ),
]
ZValue = Annotated[
    str | None,
    typer.Option(
        "--z",
        metavar="RISE",
        help="The rise that makes killing ten times faster, in K or as `18 degF`. Default: 10.",
        rich_help_panel="Kinetics",
    ),
]


class Noise(enum.StrEnum):
    AUTO = "auto"
    WHITE = "white"


RunsAgree = Annotated[
    bool, typer.Option("--runs-agree", help="Your word that runs do not differ, for narrower intervals.")
]
NoiseOption = Annotated[
    Noise,
    typer.Option(
        case_sensitive=False,
        help="`auto` judges the noise from the residuals. `white` is ordinary least squares.",
    ),
]


def words(items: Sequence[str] | None) -> list[str]:
    """The names of a repeated option, which may also be joined by commas."""
    return [name.strip() for item in items or () for name in item.split(",") if name.strip()]


def span(text: str, place: str, examples: str) -> tuple[str | None, str | None]:
    """FROM..TO as its two ends, either of which may be left out."""
    start, dots, end = text.partition("..")
    if not dots:
        raise InputError(place, "This is not a span of time of the form FROM..TO", f"Write {examples}")
    return start.strip() or None, end.strip() or None


def data_files(job: str, flagged: list[Path] | None, further: list[Path] | None) -> list[Path] | None:
    """All of `--data FILE...`, whose files after the first arrive as arguments."""
    if further and not flagged:
        raise InputError(str(further[0]), f"{job} takes one campaign file", "Put --data before data files")
    return [*(flagged or ()), *(further or ())] or None


def assignments(items: Sequence[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE items as a mapping."""
    pairs = {}
    for item in items or ():
        name, sign, value = item.partition("=")
        if not (sign and name.strip() and value.strip()):
            raise InputError(
                f"{option} {item}", "This is not of the form NAME=VALUE", "Write both, joined by ="
            )
        pairs[name.strip()] = value.strip()
    return pairs
