"""Settling the experiment's arms, control and groups, in an order that row order cannot change."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from priorpool import limits
from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.errors import Choice, problem
from priorpool.experiment import Layout
from priorpool.importers.roles import is_inactive
from priorpool.labels import header_key, label_key, listing, natural_order, suggestion
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import ExperimentSettings

CONTROL_NAMES = ("control", "placebo", "controls", "ctrl", "comparison", "untreated")


def arrange(
    arm: Categories,
    groups: Sequence[Categories],
    settings: ExperimentSettings,
    where: str,
    log: Log,
) -> tuple[Layout, Array, Array]:
    """The layout, and each row's group and arm in it. Declared cells are added to those seen."""
    _check_declared(arm, settings.arms, "arms", where)
    names = dict(zip(arm.keys, arm.names, strict=True)) | {label_key(a): a for a in settings.arms}
    if not names:
        raise problem(
            "no-arms", 'there are no arms yet. List them: arms = ["control", ...].', where
        )
    control = _control(names, settings, where, log)
    keys = sorted(names, key=lambda key: (key != control, natural_order(names[key]), key))
    arm_index = arm.positions({key: index for index, key in enumerate(keys)})

    columns = _with_declared(groups, settings, where)
    length = len(columns[0]) if columns else len(arm)
    group_index, example = combinations([_sorted_codes(column) for column in columns], length)
    limits.CELLS.enforce(len(example) * len(keys), where)
    layout = Layout(
        tuple(names[key] for key in keys),
        control is not None,
        settings.by,
        tuple(column.take(example) for column in columns),
    )
    return layout, group_index[: len(arm)], arm_index


def _sorted_codes(labels: Categories) -> Array:
    sort_keys = [natural_order(name) for name in labels.names]
    order = sorted(range(len(sort_keys)), key=sort_keys.__getitem__)
    return np.argsort(order).take(labels.codes) if order else labels.codes


def _check_declared(seen: Categories, declared: Sequence[str], setting: str, where: str) -> None:
    keys = set(map(label_key, declared))
    for key, name in zip(seen.keys, seen.names, strict=True):
        if declared and key not in keys:
            hint = suggestion(name, declared) or " Add it there, or correct the data."
            message = f'"{name}" is in the data but not in {setting} ({listing(declared)}).{hint}'
            raise problem("unknown-label", message, where)


def _with_declared(
    groups: Sequence[Categories], settings: ExperimentSettings, where: str
) -> list[Categories]:
    declared = {header_key(name): values for name, values in settings.groups.items()}
    if not declared:
        return list(groups)
    if set(declared) != set(map(header_key, settings.by)):
        message = f"groups must list the values of each column in by ({listing(settings.by)})."
        raise problem("bad-setting", message, where)
    values = [declared[header_key(name)] for name in settings.by]
    limits.CELLS.enforce(int(np.prod([float(len(v)) for v in values])), where)
    for name, seen, listed in zip(settings.by, groups, values, strict=True):
        _check_declared(seen, listed, f"groups.{name}", where)
    crossed = zip(*itertools.product(*values), strict=True)
    return [Categories.concat([g, Categories.of(c)]) for g, c in zip(groups, crossed, strict=True)]


def _control(
    names: dict[str, str], settings: ExperimentSettings, where: str, log: Log
) -> str | None:
    wanted = settings.control
    arms = sorted(names.values(), key=natural_order)
    if len(names) == 1:
        message = f'there is only one arm ("{arms[0]}"), so there is no effect to report.'
        log.info("one-arm", message, where)
        only = next(iter(names))
        return only if only in (label_key(wanted), *CONTROL_NAMES) else None
    if wanted is not None:
        if label_key(wanted) not in names:
            hint = suggestion(wanted, arms) or " Set control to one of them."
            message = f'the control "{wanted}" is not among the arms ({listing(arms, 20)}).{hint}'
            raise problem("unknown-control", message, where)
        return label_key(wanted)
    likely = [key for key in CONTROL_NAMES if key in names]
    likely = likely or [
        no for no, yes in (("0", "1"), ("false", "true")) if set(names) == {no, yes}
    ]
    if len(likely) == 1 and settings.guess:
        message = f'"{names[likely[0]]}" was taken as the control arm. Set control to change it.'
        log.info("control-assumed", message, where)
        return likely[0]
    finding = "no control arm is named, so no effects are given."
    choices = [Choice(arm, {"control": arm}) for arm in sorted(arms, key=is_inactive, reverse=True)]
    remedy = f"Set control: {listing(arms)}."
    log.ask(question("warning", "no-control", finding, "Which is it?", choices, where, remedy))
    return None
