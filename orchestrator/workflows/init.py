"""Writing an example to start from."""

from __future__ import annotations

from orchestrator.examples import copy_example
from orchestrator.workflows.base.result import FilesResult, workflow
from orchestrator.workflows.inputs.arguments import PathLike, path_of


@workflow
def init(example: str, folder: PathLike | None = None) -> FilesResult:
    """Write an example that you can edit. No file is replaced.

    Args:
        example: Its name, such as "dryer", "retort" or "heater".
        folder: Where to write it. By default it is a folder of the example's name.
    """
    return FilesResult(tuple(copy_example(example, path_of(folder or example, "folder"))))
