"""The built-in algorithms. Each module here lists a family of them as `ENTRIES`."""

import functools
import importlib
import pkgutil

from orchestrator.catalog.entry import Entry


@functools.cache
def built_in() -> dict[str, Entry]:
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    return {entry.name: entry for module in modules for entry in getattr(module, "ENTRIES", ())}
