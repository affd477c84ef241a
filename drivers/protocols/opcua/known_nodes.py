"""What a node id with a namespace index meant when it was first used.

An index can move when a server restarts. The same id may then be another machine's node, which would take
the safe state and read it back while the real plant stays hot.
"""

from __future__ import annotations

import contextlib
import json
from pathlib import Path

# Without a file, it is kept for as long as the process lives.
_IN_MEMORY: dict[str, dict[str, str]] = {}


class KnownNodes:
    """For each point and id, that id with its namespace's URI."""

    def __init__(self, url: str, file: Path | None) -> None:
        self._file = file
        self._known = {} if file else _IN_MEMORY.setdefault(url, {})
        if file is not None:
            with contextlib.suppress(OSError, ValueError, AttributeError):
                self._known = {key: str(node) for key, node in json.loads(file.read_bytes()).items()}

    def meant(self, point: str, node: str) -> str:
        return self._known.get(f"{point} {node}", node)

    def remember(self, point: str, node: str, spelt: str) -> None:
        if not node.startswith("ns=") or f"{point} {node}" in self._known:
            return
        self._known[f"{point} {node}"] = spelt
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.parent.mkdir(parents=True, exist_ok=True)
                draft = self._file.with_suffix(".draft")
                draft.write_text(json.dumps(self._known), "utf-8")
                draft.replace(self._file)
