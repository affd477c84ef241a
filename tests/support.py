import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CONFIG = ROOT / "config"


def unavailable(what):
    """Skips the test, except in CI, where nothing may be missing."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def program(name):
    """The path of a system program that the test needs."""
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        unavailable(f"the program {name}")
    return path


def write_campaign(folder, files, *changes):
    """Each change is a pair of old and new text, for whichever file has the old."""
    folder.mkdir(parents=True, exist_ok=True)
    texts = dict(files)
    for old, new in changes:
        (name,) = (name for name, text in texts.items() if old in text)
        texts[name] = texts[name].replace(old, new)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "campaign.toml"
