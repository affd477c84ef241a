"""The profiles that ship with the package."""

from __future__ import annotations

import functools
import tomllib
from pathlib import Path

from drivers.settings import DeviceProfile


def builtin_profiles() -> dict[str, Path]:
    """The file of each shipped profile, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "profiles").glob("*.toml"))}


@functools.cache
def builtin_profile(name: str) -> DeviceProfile | None:
    path = builtin_profiles().get(name)
    return None if path is None else DeviceProfile.model_validate(tomllib.loads(path.read_text("utf-8")))
