"""Scenario files, and the options that override them."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from orchestrator.errors import InputError, suggestion
from orchestrator.formats import read_text
from orchestrator.inputs import with_files
from orchestrator.presets import PRESETS
from orchestrator.scenario import Scenario


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """A preset's name, a TOML file, or a run folder. Files that it names are relative to itself."""
    if isinstance(source, str) and source in PRESETS:
        return Scenario(preset=source)
    path = Path(source)
    if path.is_dir():
        path /= "scenario.toml"
    if not path.exists() and not path.suffix:
        raise InputError(f"{path} is neither a file nor a preset. {suggestion(str(path), PRESETS)}")
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
        if not tables:
            raise InputError("it has no keys. Write one to start from with: motefield init")
        given = Scenario(**tables).given()
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deep.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Scenario(**with_files(given, lambda _, file: os.path.normpath(path.parent / file), path.parent))


def to_toml(tables: Mapping[str, Any]) -> str:
    return tomli_w.dumps(tables)


def parse_value(text: str) -> Any:
    """As TOML where that works, and otherwise as text, so that `nd` needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # TOML has no ".5"
    except ValueError:
        return text.strip()


def parse_setting(setting: str, option: str = "--set") -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"{option} takes KEY=VALUE, such as radio.loss=0.2, not {setting!r}.")
    return key.strip(), value
