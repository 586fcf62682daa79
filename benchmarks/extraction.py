"""Scores extraction against a list of real documents and the figures that they print.

The list is a CSV file of file, table, pdf page, row and true values, or a JSON list of file,
table, page, row and values. The documents lie in the folder given, or beside the list.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import priorpool as pp
from priorpool.labels import header_key

RIGHT, HELD, ABSENT, WRONG = OUTCOMES = "right", "refused", "not found", "silently wrong"
LOCATIONS = ("effect", "events", "mean", "median", "percent")
COMPARED = (*LOCATIONS, "n", "sd", "se", "lower", "upper", "q1", "q3", "control mean")
_NUMBER = r"-?\d+(?:\.\d+)?"
_FORMS = (
    r"(?P<events>\d+)/(?P<n>\d+)",
    rf"(?P<first>{_NUMBER}) \((?P<lower>{_NUMBER})(?:,| to) (?P<upper>{_NUMBER})\)",
    rf"(?P<first>{_NUMBER})(?: \(|, )SE (?P<se>{_NUMBER})",
    rf"(?P<first>{_NUMBER}) \((?P<spread>{_NUMBER})\)",
)


@dataclass(frozen=True)
class Answer:
    file: str
    table: str
    page: int | None
    rows: list[str]
    values: list[dict[str, float]]


def stated(text: str) -> list[dict[str, float]]:
    """Several results are arms, unless called a difference; one alone is an effect."""
    results, arms = [], None
    parts = re.split(r"; |, (?=\d+\.\d+ \()", text)
    for part in parts:
        match = next(filter(None, (re.search(form, part) for form in _FORMS)))
        values = {name: float(value) for name, value in match.groupdict().items()}
        arms = arms or part.startswith("arms")
        effect = len(parts) == 1 or "diff" in part or ("; arms" in text and not arms)
        if "first" in values:
            values["effect" if effect else "mean"] = values.pop("first")
        for name, pattern in (
            ("n", r"\b[Nn] (\d+)"),
            ("control mean", rf"control(?: mean)? ({_NUMBER})"),
        ):
            values |= {name: float(found[1])} if (found := re.search(pattern, part)) else {}
        results.append(values)
    return results


def read_answers(path: Path) -> list[Answer]:
    if path.suffix == ".json":
        listed = json.loads(path.read_text(encoding="utf-8"))
        return [
            Answer(a["file"], a["table"], a["page"], a["row"], [_figures(v) for v in a["values"]])
            for a in listed
        ]
    with path.open(encoding="utf-8") as stream:
        return [
            Answer(
                a["file"],
                a["table"],
                int(a["pdf page"] or 0) or None,
                [a["row"]],
                stated(a["true values"]),
            )
            for a in csv.DictReader(stream)
        ]


def _figures(given: dict[str, object]) -> dict[str, float]:
    named = {name.replace("_", " "): value for name, value in given.items()}
    return {n: v for n, v in named.items() if n in COMPARED and isinstance(v, int | float)}


def drafted(path: Path, answer: Answer) -> pd.DataFrame:
    """Every result on the answer's page; or in the whole document, if it has no pages."""
    try:
        tables = pp.find_tables(path).table
        tables = tables[tables["page"] == answer.page] if answer.page else tables
        return pp.extract(path, table=tables["table"].tolist()).table if len(tables) else tables[:0]
    except pp.InputError:
        return pd.DataFrame()


def faults(row: dict[str, object], values: dict[str, float]) -> list[str]:
    """A spread that is left for the user to name counts as the SD or SE that it is."""

    def has(name: str, value: float) -> bool:
        points = (1, 100) if row.get("measure") == "RD" else (1,)
        found = row.get(name)
        return isinstance(found, float) and any(
            math.isclose(found * p, value, abs_tol=1e-9) for p in points
        )

    alike = {"sd": ["spread"], "se": ["spread"], "spread": ["sd", "se"]}
    needless = {"percent"} if "events" in values else set()
    return [
        name
        for name, value in values.items()
        if name not in needless
        and not any(has(other, value) for other in [name, *alike.get(name, [])])
    ]


def is_refused(row: dict[str, object]) -> bool:
    try:
        pp.read_studies(pd.DataFrame([row]).dropna(axis=1))
    except pp.InputError:
        return True
    return False


def score(folder: Path, answer: Answer) -> tuple[str, str]:
    """Each true result is compared with the drafted row that has its leading figure."""
    rows, outcomes, remarks = drafted(folder / answer.file, answer).to_dict("records"), set(), []
    words = {header_key(word) for label in answer.rows for word in label.split()}
    for values in (v for v in answer.values if v.keys() & set(LOCATIONS)):
        lead = abs(next(values[name] for name in LOCATIONS if name in values))
        options = [
            row
            for row in rows
            if any(not faults(row, {name: sign * lead}) for name in LOCATIONS for sign in (1, -1))
        ]
        if not options:
            outcomes.add(ABSENT)
            continue
        row = min(
            options,
            key=lambda r, v=values: (
                len(faults(r, v)),
                -sum(w in header_key(r["row"]) for w in words),
            ),
        )
        rows.remove(row)
        wrong, refused = faults(row, values), is_refused(row)
        outcomes.add(RIGHT if not wrong else HELD if refused else WRONG)
        remarks += wrong or ["needs an answer"] * refused
    return max(outcomes, key=OUTCOMES.index), ", ".join(dict.fromkeys(remarks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("answers", type=Path)
    parser.add_argument("folder", type=Path, nargs="?")
    options = parser.parse_args()
    folder, worst = options.folder or options.answers.parent, dict[str, str]()
    for answer in read_answers(options.answers):
        if not (folder / answer.file).exists():
            print(f"{answer.file}: absent")
            continue
        outcome, remark = score(folder, answer)
        worst[answer.file] = max(outcome, worst.get(answer.file, RIGHT), key=OUTCOMES.index)
        print(
            f"{answer.file}, {answer.table}: {outcome}{f' ({remark})' * bool(remark)}", flush=True
        )
    for kind, is_pdf in (("PDFs", True), ("Others", False)):
        counts = Counter(o for file, o in worst.items() if file.endswith(".pdf") == is_pdf)
        print(f"{kind}: " + ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES))


if __name__ == "__main__":
    main()
