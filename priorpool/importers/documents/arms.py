"""Along which side of a table the arms lie, and what each is called."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from priorpool.importers.documents.headings import Heading, describe
from priorpool.importers.documents.legends import CONTROL, CONTROL_SUMMARY, words
from priorpool.importers.documents.shape import Shaped

ARM_STUB = words(
    r"(study |treatment |trial )?(arm|group|treatment|condition|intervention)s?\b(?! eff).*"
)
STUDY_STUB = words(
    r"(study|trial|author|reference|source|site|cent(re|er))s?\b(?! (arm|group|out|var|"
    r"end|visit|week|per)).*"
)
NOT_AN_ARM = words(
    r"(total|overall|all|both|combined|(full|whole|entire) (sample|cohort))\b.*|.*=.*|"
    r"time|week|month|year|visit"
)
_ARM_WORD = words(r"\b(group|arm|intervention|treat(ment|ed)|therapy|experimental|active)\b")
_CONTROL_ARM = words(
    rf"(?:(?:pure|active|the) )?{CONTROL.pattern}(?: (?:group|arm|condition))?(?: \(.*)?"
)


_ENDS_AS_CONTROL = words(rf"{CONTROL.pattern}(?<!controls)(?: (?:group|arm|condition))?$")


def is_control_row(label: str) -> bool:
    """Unlike "Social comparison" or "Control mean"."""
    return bool(_CONTROL_ARM.fullmatch(describe(label).name)) and not CONTROL_SUMMARY.fullmatch(
        label
    )


def evidence_for_columns(table: Shaped, columns: Sequence[Heading]) -> int:
    parts = [p for c in columns if not c.is_effect for p in c.parts if p.name and not p.is_time]
    if any(CONTROL.search(part.name) for part in parts):
        return 3
    sized = len({part.name for part in parts if part.n}) > 1
    worded = len({part.name for part in parts}) > 1 and any(_ARM_WORD.search(p.name) for p in parts)
    counted = any(describe(row.label).is_size for row in table.rows)
    apart = (
        sum(column.statistic == "n" for column in columns) > 1 and len({p.name for p in parts}) > 1
    )
    return 2 if sized or worded else int(counted or apart or any(part.n for part in parts))


def evidence_for_rows(table: Shaped, columns: Sequence[Heading]) -> int:
    labels = [label for row in table.rows for label in row.labels]
    if any(map(is_control_row, labels)) or any(map(ARM_STUB.fullmatch, table.stubs)):
        return 3
    named = [describe(label) for label in labels]
    if len({h.name for h in named if h.n and not h.parts[0].is_time}) > 1:
        return 1
    if any(CONTROL.search(h.name) and len(h.name.split()) < 4 for h in named):
        return 1
    unnamed = all(
        part.is_time or not part.name for c in columns if not c.is_effect for part in c.parts
    )
    return int(unnamed or sum(column.is_size for column in columns) == 1)


def panels_are_arms(table: Shaped) -> bool:
    """One subheading names the control, the rows repeat under each, and nothing else is an arm."""
    columns = [describe(*texts) for texts in table.headers]
    if max(evidence_for_columns(table, columns), evidence_for_rows(table, columns)) > 1:
        return False
    panels = {row.sections[0] for row in table.rows if row.sections}
    labels = {row.label.casefold() for row in table.rows}
    controls = [panel for panel in panels if _ENDS_AS_CONTROL.search(describe(panel).name)]
    return bool(controls) and len(panels) > 1 and len(labels) < 0.7 * len(table.rows)


def with_panels_as_arms(table: Shaped) -> Shaped:
    rows = (
        replace(row, labels=(*row.labels, "".join(row.sections[:1])), sections=row.sections[1:])
        for row in table.rows
    )
    return replace(table, stubs=(*table.stubs, "Arm"), rows=tuple(rows))


def arm_label_column(table: Shaped) -> int:
    """With arms in rows: which of the labels names them."""
    places = range(len(table.stubs))
    controls = [at for at in places if any(is_control_row(row.labels[at]) for row in table.rows)]
    headed = [at for at in places if ARM_STUB.fullmatch(table.stubs[at])]
    untimed = [
        at
        for at in places
        if not all(p.is_time for row in table.rows for p in describe(row.labels[at]).parts)
    ]
    return (controls or headed or untimed or [0])[-1]


def split_columns(columns: Sequence[Heading]) -> list[tuple[str, str]]:
    """With arms in columns: each one's arm, and what else its header says, such as the time."""
    named = [[part for part in column.parts if part.name] for column in columns]
    plain = [
        parts
        for parts, column in zip(named, columns, strict=True)
        if parts and not column.is_effect
    ]
    depths = {at for parts in plain for at, part in enumerate(parts) if part.marks_an_arm}
    found = []
    for parts in named:
        marked = [part for part in parts if part.marks_an_arm][-1:]
        level = [parts[at] for at in depths if at < len(parts) and not parts[at].is_time][:1]
        telling = [
            part
            for part in parts
            if not part.is_time and not (len(plain) > 1 and all(part in others for others in plain))
        ]
        chosen = marked or level or [part for part in telling if not part.statistic] or telling
        rest = [part.name for part in parts if part not in chosen]
        arm, time = _without_time(" ".join(part.name for part in chosen))
        found.append((arm, " ".join([*rest, time]).strip()))
    return found


def _without_time(name: str) -> tuple[str, str]:
    """As in "Control 24 months" and "Baseline control"."""
    parts = name.split()
    for cut in range(1, len(parts)):
        head, tail = " ".join(parts[:cut]), " ".join(parts[cut:])
        for arm, time in ((head, tail), (tail, head)):
            clear = re.search(
                (
                    r"(?i)line|follow|change|\d ?(?:w|m\b|mo|y|d)|(?:week|month|day|"
                    r"year) \d|^p(?:re|ost)"
                ),
                time,
            )
            if clear and describe(time).parts[0].is_time and not describe(arm).parts[0].is_time:
                return arm.strip(" ,"), time
    return name, ""
