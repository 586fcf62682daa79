"""Writing one section into a project file, keeping everything else as the user left it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from priorpool.questions import toml_key, toml_value
from priorpool.settings import PROJECT_FORMAT

LISTS = ("studies", "pilots", "experts")


def section_text(name: str, values: Mapping[str, Any]) -> str:
    lines = [f"[[{name}]]" if name in LISTS else f"[{name}]"]
    for key, value in values.items():
        if key == "columns":
            lines += (f"columns.{toml_key(role)} = {toml_value(v)}" for role, v in value.items())
        else:
            lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(lines) + "\n"


def with_section(text: str, name: str, number: int | None, values: Mapping[str, Any]) -> str:
    """`number` is that of the section to update, among those of its name; None adds one."""
    text = text if text.strip() else f"format = {PROJECT_FORMAT}\n"
    if number is not None:
        return _updated(text, name, number, values)
    if name in LISTS:
        text = re.sub(rf"(?m)^(\s*)\[\s*{name}\s*\]", rf"\1[[{name}]]", text)
    appended = f"{text.rstrip()}\n\n{section_text(name, values)}"
    try:
        tomllib.loads(appended)
    except tomllib.TOMLDecodeError:  # the others are written as an array
        import tomlkit

        document: Any = tomlkit.parse(text)
        earlier = document[name] if isinstance(document[name], list) else [document[name].unwrap()]
        document[name] = tomlkit.value(toml_value([*map(dict, earlier), values]))
        return tomlkit.dumps(document)
    return appended


def without_section(text: str, name: str, number: int) -> str:
    import tomlkit

    document: Any = tomlkit.parse(text)
    if isinstance(document[name], list) and len(document[name]) > 1:
        del document[name][number]
    else:
        del document[name]
    return tomlkit.dumps(document)


def _updated(text: str, name: str, number: int, values: Mapping[str, Any]) -> str:
    import tomlkit

    document: Any = tomlkit.parse(text)
    section = document[name][number] if isinstance(document[name], list) else document[name]
    earlier = section.unwrap()
    for key in earlier.keys() - values.keys():
        remark = getattr(getattr(section[key], "trivia", None), "comment", "")
        del section[key]
        if remark:
            section.add(tomlkit.comment(f"{key} = {toml_value(earlier[key])}  {remark}"))
    for key, value in values.items():
        _set(section, key, tomllib.loads(f"value = {toml_value(value)}")["value"])
    return tomlkit.dumps(document)


def _set(table: Any, key: str, value: Any) -> None:
    """Tables are changed key by key, as each may have a remark beside it."""
    import tomlkit

    if isinstance(value, dict) and isinstance(table.get(key), Mapping):
        for stale in table[key].keys() - value.keys():
            del table[key][stale]
        for inner, item in value.items():
            _set(table[key], inner, item)
    elif key not in table or table[key] != value:
        table[key] = tomlkit.value(toml_value(value))
