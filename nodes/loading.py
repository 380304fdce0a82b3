"""Finds a node class from its name: "module:Class" or "FILE.py:Class"."""

import hashlib
import importlib
import importlib.util
import random
import sys
from pathlib import Path
from types import ModuleType

import numpy as np

from nodes.node import Node


class NoSuchNode(Exception):
    def __init__(self, name: str, others: list[str]) -> None:
        super().__init__(f"{name} is not a class that extends nodes.Node")
        self.others = others


def _is_node(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Node) and value is not Node


def load_class(name: str) -> type[Node]:
    source, _, attributes = name.rpartition(":")
    module = load_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    found: object = module
    for attribute in attributes.split("."):
        found = getattr(found, attribute, None)
    if isinstance(found, type) and issubclass(found, Node):
        return found
    raise NoSuchNode(name, [other for other, value in vars(module).items() if _is_node(value)])


def load_file(path: Path) -> ModuleType:
    """Under a name of its own, so that a file called nodes.py or random.py shadows nothing."""
    code = path.read_bytes()
    name = "_motefield_user_" + hashlib.sha256(bytes(path.resolve()) + code).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # last, for the modules beside it
    states = random.getstate(), np.random.get_state()
    random.seed(0)  # what it draws as it loads must be the same on every host
    np.random.seed(0)
    try:
        # Not through the loader, whose bytecode cache can miss an edit made within the same second.
        exec(compile(code, str(path.resolve()), "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
    return module
