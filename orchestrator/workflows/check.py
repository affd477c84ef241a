"""Checking a file of any kind, with the doubts that are not errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.errors import InputError, command
from analysis.files import SourceFiles
from analysis.model import Model, load_model, symbol
from orchestrator.workflows.base.result import Result, workflow
from orchestrator.workflows.inputs.arguments import PathLike, path_of

# Sections that tell the kinds of file apart, even when one of them is misspelt.
_SIGNS = {
    "campaign": {"model", "rig", "experiment", "design", "stop"},
    "rig": {"channels", "safe", "devices", "lines", "plant"},
    "model": {"parameters", "outputs", "states", "define", "fields", "time_unit"},
}


@dataclass(frozen=True, eq=False)
class CheckResult(Result):
    """A file that has no mistake.

    Attributes:
        kind: "model", "rig" or "campaign".
        name: The name that it gives itself.
        contents: The names that it declares, by topic.
    """

    kind: str
    name: str
    contents: Mapping[str, list[str]]

    def _document(self) -> dict[str, Any]:
        return {"ok": True, "kind": self.kind, "name": self.name, "contents": self.contents}


@workflow
def check(file: PathLike) -> CheckResult:
    """Check a model, rig or campaign file. The first mistake in it or in those that it names is raised.

    Args:
        file: The file's path.
    """
    path = path_of(file, "file")
    keys = SourceFiles().toml(path).keys()
    kind = max(_SIGNS, key=lambda kind: len(_SIGNS[kind] & keys))
    if not _SIGNS[kind] & keys:
        raise InputError(
            str(path), "This is not a model, rig or campaign file", f"{command('init')} writes examples"
        )
    if kind == "model":
        model = load_model(path)
        warnings = (*model.warnings, *_unused_parameters(model))
        return CheckResult(kind, model.name, _model_contents(model), warnings=warnings)
    return _check_rig(path) if kind == "rig" else _check_campaign(path)


def _model_contents(model: Model) -> dict[str, list[str]]:
    return {
        "parameters": [parameter.name for parameter in model.parameters],
        "conditions": [condition.name for condition in model.conditions],
        "inputs": [signal.name for signal in model.inputs],
        "states": [state.name for state in model.states],
        "fields": [body.name for body in model.fields],
        "outputs": [output.name for output in model.outputs],
    }


def _unused_parameters(model: Model) -> list[str]:
    if model.fields:
        return []
    parts = [part for state in model.states for part in (state.initial, state.rate)]
    used = set().union(
        *(part.free_symbols for part in (*parts, *(output.expression for output in model.outputs)))
    )
    unused = [name for name in model.parameter_names if symbol(name) not in used]
    return [f"No equation uses the parameter '{name}', so no data can find it." for name in unused]


def _check_rig(path: Path) -> CheckResult:
    from orchestrator.rig import load_rig
    from orchestrator.rig.config.advice import advice

    rig = load_rig(path)
    contents = {"channels": list(rig.channels), "safe state": [step.name for step in rig.safe]}
    return CheckResult("rig", rig.name, contents, warnings=tuple(advice(rig)))


def _check_campaign(path: Path) -> CheckResult:
    from orchestrator.campaign.config.file import load_campaign
    from orchestrator.campaign.config.settings import Settings
    from orchestrator.campaign.launch import admit

    campaign = load_campaign(path)
    contents = _model_contents(campaign.model) | {
        "rig": [campaign.rig.name] if campaign.rig else [],
        "earlier runs": [run.name for run in campaign.earlier],
    }
    try:
        admit(campaign, Settings("manual"))
    except InputError as refusal:
        return CheckResult(
            "campaign", campaign.name, contents, warnings=(*campaign.model.warnings, refusal.cause)
        )
    return CheckResult("campaign", campaign.name, contents, warnings=campaign.model.warnings)
