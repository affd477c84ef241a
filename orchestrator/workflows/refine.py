"""A mesh-convergence check of a field model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

from analysis.model import Model
from analysis.solve.refinement import Resolution, check_resolution
from orchestrator.workflows.base.observer import EarlyWarnings
from orchestrator.workflows.base.result import TabularResult, workflow
from orchestrator.workflows.inputs.arguments import Amounts, PathLike, model_of, require_whole
from orchestrator.workflows.inputs.data import Inputs, ReadKeywords, experiments_of, read_options
from orchestrator.workflows.inputs.overrides import apply_set


@dataclass(frozen=True, eq=False)
class RefinementResult(TabularResult):
    """Whether the mesh is fine enough. Its table has a row for each output.

    Attributes:
        outputs: By output, the `error` of the mesh, that of the `reduction`, and what is `allowed`.
        model: The model, whose fields hold the meshes.
    """

    outputs: Mapping[str, Resolution]
    model: Model = field(repr=False)

    @property
    def adequate(self) -> bool:
        return all(resolution.adequate for resolution in self.outputs.values())

    def _document(self) -> dict[str, Any]:
        domains = {declared.name: declared.domain for declared in self.model.fields}
        return {
            "adequate": self.adequate,
            "fields": {
                name: {"cells": domain.cells, "order": domain.order, "nodes": domain.nodes}
                for name, domain in domains.items()
            },
            "outputs": {name: resolution.to_json() for name, resolution in self.outputs.items()},
        }

    def _table(self) -> list[dict[str, Any]]:
        return [{"output": name, **resolution.to_json()} for name, resolution in self.outputs.items()]


@workflow
def refine(
    model: Model | PathLike,
    inputs: Inputs,
    *,
    doublings: int = 1,
    set: Amounts | None = None,
    **reading: Unpack[ReadKeywords],
) -> RefinementResult:
    """Check that a field model's mesh is fine enough, by solving on a finer one.

    Args:
        model: A model, or its file.
        inputs: The times, with the inputs: a file, a DataFrame, an `Experiment` or a `Run`, or a list.
        doublings: How often to double the cells, from 1 to 4. Two show the order of convergence.
        set: Values by name in place of the file's, for parameters, constants, conditions and inputs.
        **reading: How to read files and DataFrames, such as `columns`, `units` and `window`.
    """
    require_whole(doublings, "doublings", 1, 4)
    warnings = EarlyWarnings()
    model, values, options = apply_set(model_of(model), set, read_options(reading))
    outputs = check_resolution(model, values, experiments_of(model, inputs, options, warnings), doublings)
    return RefinementResult(outputs, model, warnings=tuple(warnings))
