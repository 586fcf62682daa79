"""ClinicalTrials.gov records (API version 2), with each outcome measure as a table."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

from priorpool.errors import problem
from priorpool.importers.documents import legends
from priorpool.importers.documents.checks import figures_at_odds
from priorpool.importers.documents.entries import number
from priorpool.importers.documents.findings import UNCLEAR, Finding, Found
from priorpool.importers.documents.legends import CONTROL, words
from priorpool.importers.documents.shape import Row, Shaped
from priorpool.labels import counted
from priorpool.log import Log
from priorpool.tables.compound import PAIR_FIELDS

Record = Mapping[str, Any]
_PEOPLE = r"participants?|patients?|subjects?|people|persons?|women|men|children|infants|responders"
_PERCENT = words(rf"^(?:percent(?:age)?|%)(?: ?\(%\))?(?: of)?(?: \w+)? (?:{_PEOPLE})\b")
_SHARE = words(rf"^proportion(?: of)?(?: \w+)? (?:{_PEOPLE})\b")
_COUNT = words(rf"(?:(?:number|count) of )?(?:{_PEOPLE})")
_SURVIVAL = words(r"kaplan|cumulative incidence|survival|probability")
_MEANS = ("MEAN", "LEAST_SQUARES_MEAN")


def registry_tables(text: str, name: str, log: Log) -> list[Found]:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        reason = (
            f"line {error.lineno}: {error.msg}"
            if isinstance(error, json.JSONDecodeError)
            else "nested too deeply"
        )
        raise problem(
            "unreadable-file", f"it is not valid JSON ({reason}). Download the record again.", name
        ) from None
    studies = record.get("studies", [record]) if isinstance(record, dict) else record
    if not isinstance(studies, list) or not all(
        isinstance(s, dict) and "protocolSection" in s for s in studies
    ):
        message = (
            "this is not a ClinicalTrials.gov record. Download one there as JSON, with its results."
        )
        raise problem("unreadable-file", message, name)
    found, empty = [], 0
    for study in studies:
        identifier = study["protocolSection"].get("identificationModule", {}).get("nctId", "")
        for outcome in (
            study.get("resultsSection", {})
            .get("outcomeMeasuresModule", {})
            .get("outcomeMeasures", [])
        ):
            table = _Outcome(outcome, str(identifier)).found()
            found += [table] * bool(table.findings)
            empty += not table.findings
    if not found:
        raise problem(
            "no-table", "this record has no posted results. Use the trial's paper instead.", name
        )
    if empty:
        log.info(
            "outcomes-without-data", f"{counted(empty, 'outcome')} with no figures left out.", name
        )
    return found


def _free(record: Record, key: str) -> str:
    """Fields that the schema calls enumerations are often free text."""
    return " ".join(str(record.get(key) or "").replace("_", " ").split())


def _figure(record: Record, key: str) -> str:
    text = str(record.get(key, "")).strip()
    return text if number(text) == number(text) else ""


class _Outcome:
    def __init__(self, outcome: Record, study: str) -> None:
        self.outcome, self.study = outcome, study
        self.groups = {group["id"]: _free(group, "title") for group in outcome.get("groups", [])}
        self.kind, self.unit = (
            _free(outcome, "paramType").upper().replace(" ", "_"),
            _free(outcome, "unitOfMeasure"),
        )
        self.rows: list[Row] = []

    def found(self) -> Found:
        findings = [*self._arms(), *self._analyses()]
        for finding in findings:
            finding.doubts += figures_at_odds(finding)
            finding.cells[finding.row, finding.column] = ", ".join(finding.figures)
        outcome = self.outcome
        caption = f"{_free(outcome, 'type').capitalize()} outcome: {_free(outcome, 'title')}"
        about = (
            _free(outcome, "paramType").capitalize(),
            _free(outcome, "dispersionType"),
            self.unit,
            _free(outcome, "timeFrame"),
        )
        headers = tuple((title,) for title in self.groups.values())
        return Found(
            Shaped(("",), headers, tuple(self.rows), caption, "; ".join(filter(None, about))),
            "arms",
            findings,
            is_stated=True,
        )

    def _sizes(self, group: Record) -> dict[str, str]:
        """Of participants, unless the outcome counts something else, such as eyes."""
        given = group.get("denoms") or self.outcome.get("denoms", [])
        wanted = (_free(self.outcome, "denomUnitsSelected") or "participants").lower()
        chosen = [d for d in given if _free(d, "units").lower() == wanted] or given
        return {c["groupId"]: _figure(c, "value") for d in chosen[:1] for c in d.get("counts", [])}

    def _arms(self) -> Iterator[Finding]:
        for group in self.outcome.get("classes", []):
            sizes = self._sizes(group)
            for category in group.get("categories", []):
                label = ", ".join(filter(None, (_free(group, "title"), _free(category, "title"))))
                given, cells = {m["groupId"]: m for m in category.get("measurements", [])}, []
                for column, (key, arm) in enumerate(self.groups.items()):
                    measurement, size = given.get(key, {}), sizes.get(key, "")
                    cells.append(_shown(measurement, size))
                    if _figure(measurement, "value") and size != "0":
                        finding = Finding(
                            len(self.rows), column, arm, self.study, label, printed=cells[-1:]
                        )
                        yield self._filled(finding, measurement, size)
                self.rows.append(Row((label or "Result",), tuple(cells)))

    def _filled(self, finding: Finding, measurement: Record, size: str) -> Finding:
        value, unit, figures = _figure(measurement, "value"), self.unit, finding.figures
        figures |= {"n": size} if size else {}
        if self.kind.startswith("COUNT_OF") or (self.kind == "NUMBER" and _COUNT.fullmatch(unit)):
            figures["events"] = value
        elif self.kind == "NUMBER" and (_PERCENT.match(unit) or _SHARE.match(unit)):
            figures["percent"] = f"{100 * number(value):.10g}" if _SHARE.match(unit) else value
            if _SURVIVAL.search(
                f"{_free(self.outcome, 'title')} {_free(self.outcome, 'description')}"
            ):
                finding.doubts.append(
                    "It may be a survival estimate, not a share of these participants."
                )
        else:
            figures["median" if self.kind == "MEDIAN" else "mean"] = value
            if self.kind not in (*_MEANS, "MEDIAN"):
                what = _free(self.outcome, "paramType").lower() or "figure"
                finding.doubts.append(
                    f'The record gives a {what} in "{unit}", which was read as a mean.'
                )
        if finding.location in ("mean", "median"):
            _add_spread(finding, measurement, _free(self.outcome, "dispersionType"))
        if (counts := _free(self.outcome, "denomUnitsSelected")).lower() not in (
            "",
            "participants",
        ):
            finding.doubts.append(f"Its n counts {counts}, which may not be independent.")
        return finding

    def _analyses(self) -> Iterator[Finding]:
        keys = list(self.groups)
        for analysis in self.outcome.get("analyses", []):
            pair = [key for key in analysis.get("groupIds", []) if key in keys]
            if len(pair) != 2 or not (value := _figure(analysis, "paramValue")):
                continue
            controls = [key for key in pair if CONTROL.search(self.groups[key])]
            key = next(key for key in pair if key not in controls[:1])
            name = _free(analysis, "paramType") or "Estimate"
            ends = [_figure(analysis, end) for end in ("ciLowerLimit", "ciUpperLimit")]
            text = value + (f" ({ends[0]} to {ends[1]})" if all(ends) else "")
            finding = Finding(
                len(self.rows), keys.index(key), self.groups[key], self.study, name, printed=[text]
            )
            finding.figures["effect"] = value
            if all(ends) and (level := _figure(analysis, "ciPctValue")):
                finding.figures |= {"lower": ends[0], "upper": ends[1], "interval level": level}
            if "error" in _free(analysis, "dispersionType").lower() and _figure(
                analysis, "dispersionValue"
            ):
                finding.figures["se"] = _figure(analysis, "dispersionValue")
            measure = legends.measure_in(name)
            unsure = measure == "MD" and (self.kind not in _MEANS or "diff" not in name.lower())
            finding.set_measure(UNCLEAR if unsure else measure)
            other = self.groups[pair[pair[0] == key]]
            finding.doubts.append(
                f'A record does not say which way it compares; it was read as against "{other}".'
            )
            label = " ".join(filter(None, (name, _free(analysis, "groupDescription")[:60])))
            self.rows.append(Row((label,), tuple(text * (k == key) for k in keys), ("Analyses",)))
            yield finding


def _shown(measurement: Record, size: str) -> str:
    if not measurement:
        return ""
    limits = [_free(measurement, name) for name in ("lowerLimit", "upperLimit")]
    spread = _free(measurement, "spread") or " to ".join(filter(None, limits))
    return (
        f"{measurement.get('value', '')}{f' ({spread})' * bool(spread)}{f', n={size}' * bool(size)}"
    )


def _add_spread(finding: Finding, measurement: Record, kind: str) -> None:
    named = next(iter(legends.statistics_in(kind)), "")
    ends = [_figure(measurement, name) for name in ("lowerLimit", "upperLimit")]
    if all(ends) and named in PAIR_FIELDS:
        finding.figures |= zip(PAIR_FIELDS[named], ends, strict=True)
        level = number(next(iter(words(r"\d\d(?:\.\d+)?").findall(kind)), ""))
        finding.figures |= (
            {"interval level": f"{level:g}"} if named == "interval" and level > 0 else {}
        )
    elif spread := _figure(measurement, "spread"):
        finding.figures[named if named in ("sd", "se") else "spread"] = spread
