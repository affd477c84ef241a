"""A package's public names, imported when first used, so that `pilotloop --help` waits for none of them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(names_by_module: Mapping[str, list[str]]) -> tuple[list[str], Callable[[str], Any]]:
    """The package's `__all__` and `__getattr__`."""
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"There is no public name '{name}' here")
        return getattr(importlib.import_module(modules[name]), name)

    return list(modules), find
