"""The folders whose files a request may name."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.files import SourceFiles, read_text
from orchestrator.campaign.config.file import Campaign, load_campaign
from orchestrator.service.access import TOKEN_FILE
from orchestrator.service.errors import OutsideError

_DEPTH_LISTED = 3
_MOST_FILES_LISTED = 2000
_EXPERIMENT_TABLE = re.compile(r"^\s*\[experiment[\].]", re.MULTILINE)


class Folders:
    def __init__(self, folders: Sequence[Path]) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise InputError(str(folder), "This is not a folder", "Check --folder")
        self.roots = [folder.resolve() for folder in folders]

    def load(self, name: str) -> Campaign:
        """The campaign, if it and every file that it names are within. `name` may start from any folder."""
        candidates = [self.check(root / name) for root in self.roots if self._holds(root / name)]
        path = next((candidate for candidate in candidates if candidate.exists()), None) or self.check(
            self.roots[0] / name
        )
        campaign = load_campaign(path, _ConfinedFiles(path.parent, self))
        for earlier_run in campaign.file.earlier_runs:
            self.check(path.parent / earlier_run)
        return campaign

    def check(self, path: Path) -> Path:
        if not self._holds(path):
            remedy = "Move it into one of them, or give the service its folder with --folder"
            raise OutsideError(path.name, "This file is outside the service's folders", remedy)
        if path.resolve().name.lower() == TOKEN_FILE:
            raise OutsideError(path.name, "This file is the service's secret", "Name a campaign's own files")
        if path.exists() and not path.is_file():
            raise InputError(str(path), "This is not a file", "Name a file, such as dryer/campaign.toml")
        return path

    def campaign_files(self) -> list[str]:
        """Names for `load`."""
        names = []
        for root in self.roots:
            for path in itertools.islice(_toml_files(root, _DEPTH_LISTED), _MOST_FILES_LISTED):
                with contextlib.suppress(InputError):
                    if _EXPERIMENT_TABLE.search(read_text(self.check(path))):
                        names.append((path.relative_to(root) if root is self.roots[0] else path).as_posix())
        return sorted(names)

    def _holds(self, path: Path) -> bool:
        def within(candidate: Path) -> bool:
            return any(candidate.is_relative_to(root) for root in self.roots)

        try:
            # The spelling comes first: on Windows, resolving a network path already contacts its host.
            if not (within(Path(os.path.normpath(path))) and within(path.resolve())):
                return False
            path.exists()  # raises for a name that no file can have
        except (OSError, ValueError, RuntimeError):
            return False
        return True


class _ConfinedFiles(SourceFiles):
    def __init__(self, root: Path, folders: Folders) -> None:
        super().__init__(root)
        self._folders = folders

    def read(self, path: Path) -> str:
        return super().read(self._folders.check(path))

    def toml(self, path: Path) -> dict[str, Any]:
        """A mistake in a TOML file is quoted. Another file's text is not the caller's to read."""
        self.read(path)
        try:
            return super().toml(path)
        except InputError:
            if path.suffix.lower() == ".toml":
                raise
            raise InputError(str(path), "This is not a TOML file", "Name one that ends in .toml") from None

    def has(self, path: Path) -> bool:
        return super().has(self._folders.check(path))


def _toml_files(folder: Path, depth: int) -> Iterator[Path]:
    with contextlib.suppress(OSError):
        for path in sorted(folder.iterdir()):
            if path.suffix == ".toml":
                yield path
            elif depth and not path.name.startswith(".") and path.is_dir() and not path.is_symlink():
                yield from _toml_files(path, depth - 1)
