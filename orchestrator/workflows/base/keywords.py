"""Checks of a job's keywords that follow from its signature."""

from __future__ import annotations

import ast
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from analysis.errors import InputError, option, suggest


def check_keywords(job: Callable[..., Any], keywords: Mapping[str, Any]) -> None:
    """Refuses an unknown keyword, a switch that is not True or False, and a misspelt choice."""
    parameters = inspect.signature(job).parameters
    for keyword, value in keywords.items():
        if keyword == "arm":
            raise InputError(option("arm"), "A real rig is not run from Python", "Use `pilotloop run --arm`")
        if keyword not in parameters:
            _require_reading_option(keyword, parameters)
            continue
        # Annotations are text here, and some name modules that are never imported.
        annotation = parameters[keyword].annotation
        if annotation == "bool" and value not in (True, False):
            raise InputError(option(keyword), f"{value!r} is neither True nor False", "Give one of them")
        if annotation.startswith("Literal[") and annotation.endswith("]"):
            choices = ast.literal_eval(annotation.removeprefix("Literal"))
            if value not in choices:
                raise InputError(option(keyword), f"{value!r} is not a choice", suggest(str(value), choices))


def _require_reading_option(keyword: str, parameters: Mapping[str, inspect.Parameter]) -> None:
    known = [name for name, parameter in parameters.items() if parameter.kind is not parameter.VAR_KEYWORD]
    if len(known) < len(parameters):
        from analysis.data import ReadOptions

        known += [field.name for field in dataclasses.fields(ReadOptions)]
    if keyword not in known:
        raise InputError(option(keyword), "This job has no such option", suggest(keyword, known))
