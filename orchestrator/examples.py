"""The example folders that ship with pilotloop."""

from __future__ import annotations

import shutil
from pathlib import Path

from analysis.errors import InputError, suggest


def examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parent
    in_wheel = package / "example_files"
    root = in_wheel if in_wheel.is_dir() else package.parent / "config"
    return {model.parent.name: model.parent for model in sorted(root.glob("*/model.toml"))}


def describe(folder: Path) -> str:
    """An example's model file opens with a line that says what it is."""
    return (folder / "model.toml").read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")


def copy_example(name: str, target: Path) -> list[Path]:
    """Write an example's files into a folder, without replacing any."""
    known = examples()
    if name not in known:
        raise InputError("", f"There is no example '{name}'", suggest(name, known))
    copies = {source: target / source.name for source in sorted(known[name].iterdir()) if source.is_file()}
    for copy in copies.values():
        if copy.exists():
            raise InputError(
                str(copy), "This file exists already, and nothing was written", "Name a new folder"
            )
    try:
        target.mkdir(parents=True, exist_ok=True)
        for source, copy in copies.items():
            shutil.copyfile(source, copy)
    except OSError as error:
        raise InputError(
            str(target), f"Cannot write here ({error.strerror})", "Name another folder"
        ) from None
    return list(copies.values())
