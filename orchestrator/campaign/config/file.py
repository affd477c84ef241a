"""The campaign file, and all that it names."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import Field

from analysis.data import read_runs
from analysis.design import DesignSpace, DesignTable, ExperimentTable, Response, design_space
from analysis.errors import InputError, Place, option
from analysis.experiment import Run
from analysis.files import SourceFiles, Table, validate
from analysis.model import Model, load_model
from analysis.plan import Plan
from orchestrator.campaign.config.targets import StopRule, StopTable, stop_rule
from orchestrator.rig import Rig, load_rig
from orchestrator.rig.planning.binding import Binding, check_rig
from orchestrator.rig.planning.sample_action import sample_action, unmodelled


class FitTable(Table):
    noise: Literal["auto", "white"] = "auto"
    runs_agree: bool = False


class CampaignFile(Table):
    name: str | None = None
    model: str
    rig: str | None = None
    seed: int = Field(0, ge=0)
    earlier_runs: list[str] = Field(default_factory=list)
    experiment: ExperimentTable
    design: DesignTable = Field(default_factory=DesignTable)
    fit: FitTable = FitTable()
    stop: StopTable = StopTable()


@dataclass(frozen=True, eq=False)
class Campaign:
    name: str
    path: Path
    file: CampaignFile
    files: SourceFiles
    model: Model
    space: DesignSpace
    stop: StopRule
    rig: Rig | None

    @property
    def seed(self) -> int:
        return self.file.seed

    @cached_property
    def response(self) -> dict[str, Response]:
        """How the rig follows each set-point. Without a rig, the plant is taken to be ideal."""
        return Binding(self.rig, self.model).responses() if self.rig else {}

    @property
    def earlier_files(self) -> list[Path]:
        return [self.path.parent / name for name in self.file.earlier_runs]

    @cached_property
    def earlier(self) -> list[Run]:
        return read_runs(self.model, self.earlier_files)

    def seconds_for(self, plan: Plan) -> float:
        """About how long the rig is busy with a run, from loading to the safe state."""
        return plan.duration * self.model.seconds_per_unit + self.needed_rig().overhead_s

    def needed_rig(self) -> Rig:
        if self.rig is None:
            remedy = f'Add rig = "rig.toml", or run the experiments by hand with {option("manual", True)}'
            raise InputError(str(self.path), "The campaign names no rig", remedy)
        return self.rig


def load_campaign(
    path: str | Path, files: SourceFiles | None = None, *, rig_optional: bool = False
) -> Campaign:
    """Read and check a campaign with its model and rig. Any mistake raises `InputError`.

    With `rig_optional`, a rig file that does not exist is no mistake.
    """
    path = Path(path)
    files = files or SourceFiles(path.parent)
    place = Place(str(path))
    file = validate(CampaignFile, files.toml(path), place)
    model = load_model(path.parent / file.model, files)
    if not model.parameters:
        raise InputError(model.source, "The model has no unknowns to find", "Declare them under [parameters]")
    rig = None
    action = None
    if file.rig is not None and not (rig_optional and not files.has(path.parent / file.rig)):
        rig = load_rig(path.parent / file.rig, files)
        check_rig(rig, model)
        action = sample_action(rig, model)
        if assumed := unmodelled(rig, model):  # so that it is said with every result of this model
            model = dataclasses.replace(model, warnings=(*model.warnings, *assumed))
    space = design_space(model, file.experiment, file.design, place, action)
    stop = stop_rule(file.stop, model, place / "stop")
    return Campaign(file.name or model.name, path, file, files, model, space, stop, rig)
