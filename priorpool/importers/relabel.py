"""The `arms`, `ignore_arms` and `groups` settings that every kind of source shares."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.log import Log
from priorpool.settings import SourceSettings
from priorpool.sources import CONTROL, NAMED, TREATMENT

EVERY_GROUP = ("all", "overall", "total", "both", "all groups")


def relabel_arms(
    arm: Categories, settings: SourceSettings, where: str, log: Log, also_met: Iterable[str] = ()
) -> tuple[Categories, Array]:
    """The arms under the experiment's names, and which rows to keep."""
    ignored = arm.among(settings.ignore_arms) & ~arm.blank
    if ignored.any():
        names = listing(arm.take(ignored).names)
        log.info("arms-ignored", f"left out, as ignore_arms asks: {names}.", where)
        log.leave_out(f"arm {names}", "in ignore_arms", where)
    check_arms_are_met([*arm.names, *also_met], settings, where, log)
    return arm.renamed(settings.arms), ~ignored


def mapped_roles(written: Categories, role: Array, settings: SourceSettings) -> Array:
    """An arm mapped to "treatment" or "control" may be matched as metafor's are."""
    sides = {"treatment": TREATMENT, "control": CONTROL}
    for old, new in settings.arms.items():
        role = np.where(written.among([old]), sides.get(label_key(new), NAMED), role)
    return role


def check_arms_are_met(met: Iterable[str], settings: SourceSettings, where: str, log: Log) -> None:
    """Older projects may name arms that they no longer have, so there it is only a warning."""
    keys = {label_key(name): name for name in met}
    for setting in ("arms", "ignore_arms") if keys else ():
        for name in getattr(settings, setting):
            if label_key(name) not in keys:
                names = list(keys.values())
                hint = suggestion(name, names) or f" Remove it. The file has: {listing(names)}."
                message = f'"{name}" in {setting} does nothing: no row has that arm.{hint}'
                log.add("warning" if settings.guess else "error", "idle-setting", message, where)


def relabel_group(labels: Categories, name: str, settings: SourceSettings) -> Categories:
    maps = {header_key(column): mapping for column, mapping in settings.groups.items()}
    return labels.renamed(maps.get(header_key(name), {}))
