"""The rows of an expert table or a filled-in form, as judgements."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.errors import InputError, Note, problem
from priorpool.importers.experts import judgements, vocabulary
from priorpool.importers.experts.judgements import Judgement
from priorpool.importers.faults import HeldLog
from priorpool.importers.pivot import Pivot
from priorpool.labels import header_key, listing, suggestion
from priorpool.log import Log
from priorpool.settings import ExpertSettings
from priorpool.tables.answers import NAME_PROMPT
from priorpool.tables.column import Column
from priorpool.tables.table import Recogniser, Role, Table, recognise_names

_NAMES = {
    "low": "the lowest value",
    "high": "the highest value",
    "best": "the best guess",
    "sd": "the SD",
    "nu": "ν",
}


def expert_recogniser(settings: ExpertSettings) -> Recogniser:
    mapped = [header for header in settings.columns.values() if isinstance(header, str)]
    named = recognise_names(dict.fromkeys([*mapped, *settings.by, *settings.where], "other"))

    def recognise(header: str) -> Role | None:
        if vocabulary.field_of(header) in vocabulary.LABEL_FIELDS:
            return "label"
        numeric = not header[:1].isdigit() or header.endswith("%") or " " in header
        role, about = vocabulary.role_in(header)
        known = vocabulary.field_of(header) or (numeric and role and len(about) < 3)
        return named(header) or ("number" if known else None)

    return recognise


def stated_columns(
    table: Table, settings: ExpertSettings
) -> tuple[dict[str, Column], list[Column]]:
    """Following `columns`: each role's column, and those said to be unused."""
    found: dict[str, Column] = {}
    seen: list[Column] = []
    groups = {header_key(name) for name in settings.by}
    for name, value in settings.columns.items():
        headers = [value] if isinstance(value, str) else value
        columns = [table.require(h, f"named in columns as {name}") for h in filter(None, headers)]
        known = (
            name in vocabulary.FIELDS or vocabulary.answer_key(name) or header_key(name) in groups
        )
        hint = suggestion(name, vocabulary.FIELDS)
        # From Python the groups are named only later, so a column of labels may be one.
        if not known and (hint or groups or not all(c.contents.text for c in columns)):
            message = f'"{name}" in columns is not a field, a quantile, a bin or a group.{hint}'
            raise problem("unknown-setting", message, str(table.origin))
        if name == "unused":
            seen += columns
        elif columns:
            found[name] = columns[0]
    return found, seen


@dataclass(frozen=True)
class Answers:
    """`settings` state every column's role."""

    table: Table
    settings: ExpertSettings
    fallback_name: str
    log: Log

    @cached_property
    def fields(self) -> dict[str, Column]:
        return stated_columns(self.table, self.settings)[0]

    def labels(self, field: str, fallback: str = "") -> Categories:
        if field not in self.fields:
            return Categories.repeat(fallback, len(self.table))
        return self.fields[field].labels(self.log)

    @property
    def name(self) -> str:
        """The name typed above a form."""
        prompt = header_key(NAME_PROMPT)
        typed = (
            row[1] for row in self.table.preamble if header_key(row[0]) == prompt and len(row) > 1
        )
        return next(typed, self.fallback_name)

    @cached_property
    def experts(self) -> Categories:
        return self.labels("expert", self.name).filled_down()

    def quantile_columns(self) -> dict[float, Column]:
        keys = {vocabulary.answer_key(name): column for name, column in self.fields.items()}
        return {key: column for key, column in keys.items() if isinstance(key, float)}

    def pivoted(self) -> Answers:
        """With one row per answer, where the table has one per quantile."""
        if not {"statistic", "value"} <= self.fields.keys():
            return self
        written, values = self.fields["statistic"].labels(self.log), self.fields["value"]
        roles = Categories.merge(written.codes, list(map(vocabulary.named_answer, written.names)))
        used = {column.position for column in self.fields.values()}
        spare = [column for column in self.table.columns if column.position not in used]
        pivot = Pivot.of(roles, [self.experts, self.labels("arm")], spare)
        table = self.table.take(pivot.first)
        added = [
            replace(pivot.column(values, role), header=role, above="", position=position)
            for position, role in enumerate(roles.names, table.next_position)
        ]
        kept = {n: h for n, h in self.settings.columns.items() if n not in ("statistic", "value")}
        settings = self.settings.altered(columns=kept | {role: role for role in roles.names})
        return replace(self, table=table.with_columns(*added), settings=settings)

    def judgements(self, refused: list[tuple[str, Note]]) -> Iterator[Judgement]:
        """Answers that cannot be used join `refused`, each with its expert."""
        table, fields, log = self.table, self.fields, self.log
        keys = {vocabulary.answer_key(name): column for name, column in fields.items()}
        columns: dict[object, Column] = {
            k: c for k, c in keys.items() if k not in (None, "confidence")
        }
        plain = {name: fields[name] for name in _NAMES if name in fields}
        held = HeldLog()
        read = {k: c.amounts(held, _NAMES.get(str(k), f'"{c.header}"')) for k, c in columns.items()}
        confidence, bad = self._confidence(held)
        log.absorb(held)
        refused += [
            (self.experts[row], Note("error", code, *describe(row)))
            for code, rows, describe in held.held
            for row in np.flatnonzero(rows).tolist()
        ]
        bad = np.logical_or.reduce([bad, *(numbers.bad for numbers in read.values())])
        used = {column.position for column in fields.values()}
        spare = {c.header: c.labels() for c in table.columns if c.position not in used}
        groups = (n for n in fields if n not in vocabulary.FIELDS and not vocabulary.answer_key(n))
        spare |= {name: fields[name].labels() for name in groups}
        if list(columns) == ["best"]:
            self._note_crowd([c for c in table.columns if c.position not in used])
        arms, versus = self.labels("arm", self.settings.arm or ""), self.labels("versus")
        percent_header = any(c.in_percent for name, c in plain.items() if name != "nu")
        for index in np.flatnonzero(~bad).tolist():
            row = {key: float(numbers.values[index]) for key, numbers in read.items()}
            given = [key for key, value in row.items() if not math.isnan(value)]
            if not given:
                continue
            labels = {name: values[index] for name, values in spare.items()} | self.settings.group
            blank = Judgement(
                self.experts[index] or self.fallback_name,
                arms[index],
                columns[given[0]].place(index),
                "forecast",
                (row.get("best", math.nan),),
                effect=self.settings.about == "effects" or bool(versus[index]),
                in_percent=percent_header,
                labels=labels | ({"versus": versus[index]} if versus[index] else {}),
            )
            try:
                yield judgement_of(blank, row, given, float(confidence[index]), log)
            except InputError as error:
                refused.append((blank.expert, error.problems[0]))

    def _note_crowd(self, spare: list[Column]) -> None:
        groups = {header_key(name) for name in self.settings.by}
        unused = [
            c.header for c in spare if c.contents.figures and header_key(c.header) not in groups
        ]
        message = (
            "no ranges were found, so the forecasts form one source, as uncertain as they are "
            "far apart."
        )
        message += f" Not used: {listing(unused)}; name any range in columns." if unused else ""
        self.log.add("warning" if unused else "info", "crowd", message, str(self.table.origin))

    def _confidence(self, log: Log) -> tuple[Array, Array]:
        default = judgements.as_fraction(self.settings.confidence or math.nan, False)
        if "confidence" not in self.fields:
            return np.full(len(self.table), default), np.zeros(len(self.table), dtype=bool)
        read = self.fields["confidence"].numbers(log, "how sure", "Give a figure such as 80%.")
        stated = np.array(list(map(judgements.as_fraction, read.values, read.percent)), dtype=float)
        # 80 in a cell formatted as a percentage shows as 8000%.
        stated = np.where(read.percent & (stated >= 5), stated / 100, stated)
        return np.where(np.isnan(stated), default, stated), read.bad


def judgement_of(
    blank: Judgement, row: dict[object, float], given: list[object], confidence: float, log: Log
) -> Judgement:
    low, best, high, nu = (row.get(name, math.nan) for name in ("low", "best", "high", "nu"))
    if any(isinstance(key, tuple) for key in given):
        return judgements.from_chips(blank, {k: v for k, v in row.items() if isinstance(k, tuple)})
    if any(isinstance(key, float) for key in given):
        points = {key: row[key] for key in given if isinstance(key, float)}
        return judgements.from_quantiles(blank, {0.5: best, **points})
    if "nu" in given:
        if not nu > 0 or math.isnan(best):
            raise blank.refusal(
                "incomplete-answer", "ν must be above 0 and have a best guess beside it."
            )
        if "low" in given or "high" in given:
            log.info(
                "range-ignored", blank.about("ν was used, and the range was not."), blank.place
            )
        return replace(blank, form="best guess and ν", nu=nu)
    if "sd" in given and "low" not in given and "high" not in given:
        if not row["sd"] > 0 or math.isnan(best):
            raise blank.refusal(
                "incomplete-answer", "an SD must be above 0 and have a best guess beside it."
            )
        return replace(blank, form="best guess and SD", sd=row["sd"])
    if len(row) == 1 and "best" in row:
        return blank
    return judgements.from_range(blank, low, best, high, confidence, log)
