"""Giving a column another role, and the settings that this comes to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from priorpool.adding.units import ROLES as UNIT_ROLES
from priorpool.importers.reading import Reading, Use
from priorpool.settings import ExperimentSettings, ExpertSettings, StudySettings
from priorpool.tables.column import Column

UNUSED = Use("not used")
_OF_AN_ARM = (
    "n",
    "mean",
    "sd",
    "se",
    "events",
    "percent",
    "median",
    "q1",
    "q3",
    "lower",
    "upper",
    "exposure",
)
_OF_A_ROW = ("study", "year", "arm", "effect", "effect_se", "measure", "p", *_OF_AN_ARM)
_OF_AN_EXPERT = (
    "expert",
    "arm",
    "low",
    "best",
    "high",
    "confidence",
    "sd",
    "nu",
    "5%",
    "25%",
    "75%",
    "95%",
)
_SEVERAL = ("by", "controls", "strata")


def role_words(use: Use) -> str:
    return f"{use.role} ({use.arm})" if use.arm else use.role


def _has_units(reading: Reading[Any]) -> bool:
    settings = reading.settings
    summary = isinstance(settings, ExperimentSettings) and settings.columns and not settings.outcome
    return not (summary or isinstance(settings, StudySettings | ExpertSettings))


def roles_for(reading: Reading[Any], arms: tuple[str, ...]) -> list[Use]:
    """`arms` are the experiment's, for a sheet that has no arm's columns as yet."""
    if _has_units(reading):
        return [UNUSED, *(Use(role) for role in UNIT_ROLES if hasattr(reading.settings, role))]
    if isinstance(reading.settings, ExpertSettings):
        return [UNUSED, *map(Use, _OF_AN_EXPERT)]
    named = list(dict.fromkeys(use.arm for use in reading.uses.values() if use.arm))
    named = named or list(arms[:6] or ("control", "treatment"))
    return [UNUSED, *map(Use, _OF_A_ROW), *(Use(role, arm) for arm in named for role in _OF_AN_ARM)]


def with_role(
    values: Mapping[str, Any], reading: Reading[Any], column: Column, use: Use
) -> dict[str, Any]:
    """The settings in full. What the column was before is forgotten, and so is its rival."""
    table, name = reading.table, reading.table.name_of(column)

    def others(headers: Any) -> list[str]:
        listed = [headers] if isinstance(headers, str) else list(headers or ())
        return [
            h for h in listed if not (found := table.find(h)) or found.position != column.position
        ]

    def cleared(stated: Mapping[str, Any], roles: Any) -> dict[str, Any]:
        kept = {
            role: cleared(value, value) if isinstance(value, Mapping) else value
            for role, value in stated.items()
        }
        for role in (role for role in roles if role in kept and not isinstance(kept[role], dict)):
            rest = others(kept[role])
            if kept[role] and not rest:
                del kept[role]
            elif not isinstance(kept[role], str):
                kept[role] = rest
        return kept

    if _has_units(reading):
        found = cleared(values, UNIT_ROLES)
        if use.role in _SEVERAL:
            return found | {use.role: [*others(found.get(use.role)), name]}
        return found if use == UNUSED else found | {use.role: name}
    # Once settled, every other role stays as it is shown, and none is guessed afresh.
    stated = reading.settings.columns if reading.settled else values.get("columns", {})
    columns = cleared(stated, stated)
    if use == UNUSED:
        columns["unused"] = [*others(columns.get("unused")), name]
    elif use.arm:
        columns[use.arm] = {**columns.get(use.arm, {}), use.role: name}
    else:
        columns[use.role] = name
    return {**values, "columns": {role: value for role, value in columns.items() if value != {}}}
