"""Regression tables: a row per term and a column per model."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from priorpool.importers.documents import legends
from priorpool.importers.documents.entries import Entry, pair_in, parse_entry, tidy
from priorpool.importers.documents.findings import PRECISIONS, UNCLEAR, Finding
from priorpool.importers.documents.headings import Heading, describe
from priorpool.importers.documents.legends import CONTROL_SUMMARY, words
from priorpool.importers.documents.shape import Row, Shaped

CONSTANT = words(r"_?cons(t\.?|tant)?|\(?intercept\)?")
FIT = words(
    r"(adj\w*\.?[ -]?|pseudo[- ]|within )?r[- ]?(\^?2|sq\w*)\b.*|f[- ]stat.*|"
    r"log[- .]?lik.*|aic|bic|"
    r"akaike.*|resid.*|.*\bclusters?|.*fixed[- ]effects|.* FEs?|controls|rmse|"
    r"mean\W+(?:of )?(?:the )?dep\w*\.? var\w*\W*"
)
_COEFFICIENT = words(r"coef+\.?|coefficient|estimate|b|β|beta|itt|effect")
_SIZE = words(
    r"(number|no\.?|n) of (?!clusters|groups|villages|schools|str|comm|class|bloc)\w+|"
    r"obs\w*\.? ?\(.*"
)
_ERRORS = ("se", "t", "p", "interval", "lower", "upper")
_HEADINGS = {"interval": "CI", "effect": "coefficient", "unused": "df"}
_TEST = words(r".*\b[pq][- ]?val.*|.*=.*[a-z].*|(?:control |dep\w*\.? var\w*\.? )?mean\b.*")


def _last_heading(table: Shaped, column: int) -> Heading:
    return describe(*table.headers[column][-1:])


def coefficient_columns(table: Shaped) -> list[int]:
    """As in statsmodels' summary, where a coefficient has its standard error in the next column."""
    return [
        at
        for at in range(len(table.headers) - 1)
        if _COEFFICIENT.fullmatch(_last_heading(table, at).name)
        and _last_heading(table, at + 1).statistic in _ERRORS
    ]


def regression_findings(table: Shaped, roles: Mapping[int, str]) -> Iterator[Finding]:
    said = {at: (_HEADINGS.get(role, role),) for at, role in roles.items()}
    table = replace(
        table, headers=tuple(h + said.get(at, ()) for at, h in enumerate(table.headers))
    )
    beside, width = coefficient_columns(table), len(table.headers)
    # Beside a B, a β is the same coefficient standardised.
    models = [at for at in beside if at == beside[0] or _last_heading(table, at).name != "β"]
    models = models or [at for at in range(width) if not _serves_its_neighbour(table, at)]
    found = [
        _coefficient(table, number, column, range(column + 1, following))
        for number, row in enumerate(table.rows)
        if not (_is_summary(row) or _error_in(row))
        for column, following in itertools.pairwise([*models, width])
    ]
    # Among coefficients with errors, a bare figure is some other statistic.
    precise = [finding for finding in found if finding and finding.figures.keys() & PRECISIONS]
    for finding in precise or filter(None, found):
        _add_summary_rows(finding, table, models)
        yield finding


def _is_summary(row: Row) -> bool:
    label = row.labels[-1] or row.label
    bare = not any("(" in cell for cell in row.cells)
    fixed = (
        (bare and _summary_name(row))
        or describe(label).statistic == "other"
        or FIT.fullmatch(label)
        or CONTROL_SUMMARY.fullmatch(label)
    )
    return bool(fixed or (bare and _TEST.fullmatch(label)))


def _error_in(row: Row) -> str:
    """The statistic of a row such as "SE", which belongs to the coefficient above it."""
    heading = describe(row.labels[-1])
    return (
        heading.statistic
        if heading.statistic in _ERRORS
        and len(heading.name.split()) < 2
        and not CONTROL_SUMMARY.fullmatch(row.label)
        else ""
    )


def _term(row: Row) -> str:
    """A row called "Coef." is named by what stands over it or beside it."""
    names = [label for label in row.labels if label and not _COEFFICIENT.fullmatch(label)]
    return ", ".join(names) or ("treatment" if row.label else row.section)


def _coefficient(table: Shaped, number: int, column: int, others: range) -> Finding | None:
    row, header = table.rows[number], table.header(column)
    unlabelled = [
        at
        for at in others
        if not _last_heading(table, at).statistic and row.cells[at][:1] in ("(", "[")
    ]
    text = " ".join(row.cells[at] for at in (column, *unlabelled)).strip()
    entry = parse_entry(text)
    if entry is None or entry.of or _is_reference_level(entry):
        return None
    finding = Finding(number, column, _term(row), outcome=f"{row.section} {header}", printed=[text])
    finding.record(entry, "effect", (header, row.label, *row.sections), table)
    if "se" in finding.figures and not finding.says_se(
        entry, (header, row.label, *row.sections, *table.legend)
    ):
        finding.figures["spread"] = finding.figures.pop("se")
    finding.cells |= {(number, at): "its brackets" for at in unlabelled}
    for at in others:
        if (statistic := _last_heading(table, at).statistic) not in ("", "other"):
            finding.attach(statistic, (number, at), row.cells[at], (table.header(at),))
    for at, below in enumerate(
        itertools.takewhile(_error_in, table.rows[number + 1 :]), number + 1
    ):
        finding.attach(_error_in(below), (at, column), below.cells[column], (below.label,))
    measure = legends.measure_in(header, row.section)
    measure = (
        legends.measure_in(header, row.section, *table.legend)
        if measure in ("MD", UNCLEAR)
        else measure
    )
    if measure in ("OR", "RR", "HR", "IRR") and any(
        cell.startswith("-")
        for r in table.rows
        for cell in r.cells[column : column + 1]
        if not _is_summary(r)
    ):
        measure = UNCLEAR
    finding.set_measure(UNCLEAR if _last_heading(table, column).name == "β" else measure)
    return finding


def _is_reference_level(entry: Entry) -> bool:
    return bool(entry.asides) and not (entry.value + entry.asides[0].values[0]).strip("0.")


def _serves_its_neighbour(table: Shaped, column: int) -> bool:
    cells = [row.cells[column] for row in table.rows if row.cells[column]]
    named = _last_heading(table, column)
    is_error = named.statistic in (*_ERRORS, "n", "other") and not named.name
    return column > 0 and (is_error or all(cell[0] in "([" or pair_in(cell) for cell in cells))


def _add_summary_rows(finding: Finding, table: Shaped, models: list[int]) -> None:
    """The nearest observations and control mean: in its panel, or else the whole table's."""
    row, rows = table.rows[finding.row], list(enumerate(table.rows))
    end = next((at for at in models if at > finding.column), len(table.headers))
    for name in ("n", "control mean"):
        given = [
            (at, other) for at, other in rows if _summary_name(other) == name and _is_summary(other)
        ]
        below = [item for item in given if item[0] > finding.row]
        own = [item for item in (*below, *given[::-1]) if item[1].sections[:1] == row.sections[:1]]
        for at, other in (
            own or below[: len(given) == 1 or not row.sections] or given[: len(given) == 1]
        )[:1]:
            column = next((c for c in range(finding.column, end) if other.cells[c]), finding.column)
            if entry := parse_entry(re.sub(r"\.0+$", "", tidy(other.cells[column]))):
                finding.figures.setdefault(name, entry.value)
                finding.cells[at, column] = name
        noted = set(
            re.findall(r"\b(?:[Nn]|[Oo]bservations) ?= ?(\d[\d,]*\d)", " ".join(table.legend))
        )
        if name == "n" and not given and len(noted) == 1:
            finding.figures.setdefault("n", noted.pop())
        if name == "n" and (given or noted) and "n" not in finding.figures:
            finding.doubts.append(
                "The table states n, but which one is this result's is not clear."
            )


def _summary_name(row: Row) -> str | None:
    label = row.labels[-1] or row.label
    if describe(label).is_size or _SIZE.fullmatch(label):
        return "n"
    at_endline = not words(r"baseline|\bpre\b").search(row.label)
    is_mean = CONTROL_SUMMARY.fullmatch(row.label) and words(r"mean|average|avg").search(row.label)
    return "control mean" if is_mean and at_endline else None
