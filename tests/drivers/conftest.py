import inspect

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        ours = item.path.parent.name == "drivers"
        if ours and isinstance(item, pytest.Function) and inspect.iscoroutinefunction(item.function):
            item.fixturenames.append("no_leftover_tasks")
