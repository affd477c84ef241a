"""Find a process model's parameters in as few pilot-plant runs as possible.

Each command's job is a function of the same name, whose keywords are the command's options. It takes paths
or objects, and gives a result whose `to_json()` is what the command prints. Bad input raises `InputError`.
A real rig is run only from the command line or the service, which take care of signals and people.
"""

from typing import TYPE_CHECKING

from pilotloop import _shadowing

if TYPE_CHECKING:
    from analysis.errors import InputError
    from analysis.experiment import Experiment, Run, Signal
    from analysis.model import Model, load_model, parse_model
    from orchestrator.workflows.base.result import FilesResult, Result
    from orchestrator.workflows.campaigns.conclude import CampaignResult
    from orchestrator.workflows.campaigns.exclude import ExclusionResult, exclude
    from orchestrator.workflows.campaigns.export import export
    from orchestrator.workflows.campaigns.report import ReportResult, report
    from orchestrator.workflows.campaigns.status import StatusResult, status
    from orchestrator.workflows.campaigns.stop import RequestResult, abort, hold
    from orchestrator.workflows.campaigns.study import StudyResult, study
    from orchestrator.workflows.campaigns.unattended import demo, resume, run, submit
    from orchestrator.workflows.check import CheckResult, check
    from orchestrator.workflows.design import DesignResult, design
    from orchestrator.workflows.fit import FitResult, fit
    from orchestrator.workflows.heat_penetration import HeatPenetrationResult, heat_penetration
    from orchestrator.workflows.identifiability import IdentifiabilityResult, identifiability
    from orchestrator.workflows.init import init
    from orchestrator.workflows.inspect import InspectionResult, inspect
    from orchestrator.workflows.lethality import LethalityResult, lethality
    from orchestrator.workflows.refine import RefinementResult, refine
    from orchestrator.workflows.simulate import SimulationResult, simulate
    from orchestrator.workflows.validate import ValidationResult, validate
else:
    _shadowing.require_own_packages()
    from analysis.lazy import lazy_exports

    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "CampaignResult",
    "CheckResult",
    "DesignResult",
    "ExclusionResult",
    "Experiment",
    "FilesResult",
    "FitResult",
    "HeatPenetrationResult",
    "IdentifiabilityResult",
    "InputError",
    "InspectionResult",
    "LethalityResult",
    "Model",
    "RefinementResult",
    "ReportResult",
    "RequestResult",
    "Result",
    "Run",
    "Signal",
    "SimulationResult",
    "StatusResult",
    "StudyResult",
    "ValidationResult",
    "abort",
    "check",
    "demo",
    "design",
    "exclude",
    "export",
    "fit",
    "heat_penetration",
    "hold",
    "identifiability",
    "init",
    "inspect",
    "lethality",
    "load_model",
    "parse_model",
    "refine",
    "report",
    "resume",
    "run",
    "simulate",
    "status",
    "study",
    "submit",
    "validate",
]
