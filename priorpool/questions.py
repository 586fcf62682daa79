"""Questions whose answers are settings, so that a remedy in a message is one that works."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from priorpool.errors import Choice, Level, Note, Question


def question(
    level: Level,
    code: str,
    finding: str,
    text: str,
    choices: Iterable[Choice],
    where: str | None,
    remedy: str | None = None,
) -> Question:
    """Unless a `remedy` is given, the message offers the first two choices."""
    offered = tuple(choices)
    if remedy is None:
        fixes = (f"{as_toml(choice.settings)} for {choice.label}" for choice in offered[:2])
        remedy = f"Set {'; or '.join(fixes)}."
        remedy += " priorpool add offers every choice." if len(offered) > 2 else ""
    note = Note(level, code, f"{finding} {remedy}".strip(), where)
    return Question(note, f"{finding[:1].upper()}{finding[1:]} {text}", offered)


def merged(settings: Mapping[str, Any], answer: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with an answer added: tables are merged, and lists joined."""
    result = dict(settings)
    for name, value in answer.items():
        earlier = result.get(name)
        if isinstance(earlier, Mapping) and isinstance(value, Mapping):
            value = merged(earlier, value)
        elif isinstance(earlier, list | tuple) and isinstance(value, list | tuple):
            value = list(dict.fromkeys([*earlier, *value]))
        result[name] = value
    return result


def as_toml(settings: Mapping[str, Any]) -> str:
    return " and ".join(f"{toml_key(name)} = {toml_value(v)}" for name, v in settings.items())


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{toml_key(name)} = {toml_value(inner)}" for name, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else toml_value(text)
