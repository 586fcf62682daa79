"""Arms that a project calls only "treatment" or "control", against the experiment's own names.

A file that is added before the new data gets such stand-ins, which would fit any experiment.
"""

from __future__ import annotations

from priorpool.experiment import Layout
from priorpool.importers.roles import is_inactive, role_of
from priorpool.labels import label_key
from priorpool.log import Log
from priorpool.pooling.matching import arms_by_role
from priorpool.questions import as_toml
from priorpool.sources import NAMED, Sources


def check_stand_ins(layout: Layout, sources: Sources, log: Log) -> None:
    arms = {label_key(arm): arm for arm in layout.arms}
    sides = {role: layout.arms[at] for role, at in arms_by_role(layout).items()}
    for _, entry in sources.settings:
        where = getattr(entry, "file", None)
        for name, stand_in in getattr(entry, "arms", {}).items():
            taken = None if label_key(stand_in) in arms else sides.get(role_of(stand_in))
            if taken is None or label_key(name) == label_key(taken):
                continue
            finding = f'"{name}" was added as the {stand_in} arm, which is now "{taken}"'
            if label_key(name) in arms:
                remedy = "Correct its arms setting, or remove the file and add it again."
                log.error("arms-crossed", f"{finding}; the experiment has both. {remedy}", where)
            elif _is_particular(name) and _is_particular(taken):
                remedy = f"If they are the same, set {as_toml({'arms': {name: taken}})}"
                message = f"{finding}. {remedy}; if not, remove the file and add it again."
                log.warn("arms-differ", message, where)


def _is_particular(name: str) -> bool:
    return role_of(name) == NAMED and not is_inactive(name) and any(map(str.isalpha, name))
