"""Whatever in a table does not agree with how it was read. Each doubt marks its row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy import special

from priorpool.importers.documents import legends
from priorpool.importers.documents.arms import NOT_AN_ARM
from priorpool.importers.documents.cells import Cells
from priorpool.importers.documents.entries import is_figure, number, rounding
from priorpool.importers.documents.findings import PRECISIONS, UNCLEAR, Finding
from priorpool.importers.documents.headings import LOCATIONS, describe
from priorpool.importers.documents.shape import Shaped

STARS = "Its stars do not fit"
_NAMES_N = re.compile(r"(?i)(?:n|no|num|number|obs\w*|sample|size)(?![a-z]{2})")
_RATIOS = ("OR", "RR", "HR", "IRR")


def check_table(findings: list[Finding], table: Shaped, cells: Cells | None) -> None:
    used = {place for finding in findings for place in finding.cells}
    starred = any(finding.stars for finding in findings)
    for finding in findings:
        finding.doubts += [
            *_glyphs(finding, table),
            *figures_at_odds(finding),
            *_stars(finding, table, starred),
        ]
        finding.doubts += _lacking(finding, table, used)
        finding.doubts += _arms(finding, findings, cells, used) if cells else ()


def _glyphs(finding: Finding, table: Shaped) -> Iterator[str]:
    place, cells = table.place, [table.rows[row].cells[column] for row, column in finding.cells]
    if place and place.recognised:
        yield "The page is a scan, and its text was recognised by a machine."
    if any("\ufffd" in text for text in cells):
        yield "A sign beside a figure could not be identified."
    texts = " ".join([*cells, table.header(finding.column)])
    if place and any(word in texts for word in place.guessed):
        yield "A sign here is drawn, or is called a digit by its font; it was read by its shape."


def misfit(events: str, size: str, share: str) -> list[str]:
    """Nothing if the percentage is that of the count."""
    true = 100 * number(events) / number(size) if number(size) > 0 else -1
    if abs(true - number(share)) <= 1.1 * rounding(share):
        return []
    return [f"{events} of {size} is {true:.1f}%, but the table has {share.rstrip('%')}%."]


def figures_at_odds(finding: Finding) -> Iterator[str]:
    figures, location = finding.figures, finding.location
    value = {name: number(text) for name, text in figures.items()}
    if {"events", "n", "percent"} <= figures.keys():
        yield from misfit(figures["events"], figures["n"], figures["percent"])
    elif "events" in figures and (
        value["events"] % 1 or value["events"] > value.get("n", math.inf)
    ):
        yield f"{figures['events']} cannot be a count of this arm's units."
    if any(value.get(name, 0) < 0 for name in ("sd", "se", "iqr")):
        yield "Its SD or standard error is negative."
    if figures.get("measure") in _RATIOS and min(value["effect"], value.get("lower", 1)) < 0:
        yield "A ratio cannot be negative."
    centre = "percent" if location == "events" else location
    for low, high in (("lower", "upper"), ("q1", "q3"), ("min", "max")):
        if {centre, low, high} <= figures.keys():
            slack = sum(rounding(figures[name]) for name in (centre, low, high))
            if not value[low] - slack <= value[centre] <= value[high] + slack:
                yield (
                    f"{figures[centre]} lies outside its interval, {figures[low]} to "
                    f"{figures[high]}."
                )
            elif low == "lower" and location in ("mean", "effect") and _is_lopsided(finding, slack):
                yield (
                    "Its interval is lopsided, as if a sign were lost or it were on another scale."
                )


def _is_lopsided(finding: Finding, slack: float) -> bool:
    middle, low, high = (
        number(finding.figures[name]) for name in (finding.location, "lower", "upper")
    )
    if finding.figures.get("measure") == UNCLEAR:
        return False
    if finding.figures.get("measure") in _RATIOS:
        if low <= 2 * slack or middle <= 0:
            return False
        slack, (middle, low, high) = slack / low, map(math.log, (middle, low, high))
    share = 0.3 if finding.figures.get("measure") in ("RD", *_RATIOS) else 0.15
    return abs(low + high - 2 * middle) > share * (high - low) + 2 * slack


def _stars(finding: Finding, table: Shaped, starred: bool) -> Iterator[str]:
    figures = finding.figures
    effect, se, n = (number(figures.get(name, "")) for name in ("effect", "se", "n"))
    if (
        math.isnan(effect + se)
        or figures["measure"] in _RATIOS
        or re.match(r"(?i)\W*(?:cons|interc)", finding.arm)
    ):
        return
    effect, slack = abs(effect), [rounding(figures[name]) for name in ("effect", "se")]
    # The p-value at its smallest and largest, allowing for rounding and for few degrees of freedom.
    smallest = 2 * special.ndtr(-(effect + slack[0]) / max(se - slack[1], 1e-300))
    freedom = 10.0 if math.isnan(n) else float(np.clip(n - 10, 5, 20))
    largest = 2 * special.stdtr(freedom, -max(effect - slack[0], 0) / (se + slack[1] or 1e-300))
    levels, stars = legends.star_levels(table.notes), finding.stars
    too_many = stars and smallest > levels.get(stars, 0.1)
    apart = not starred and any("*" in cell for row in table.rows for cell in row.cells)
    too_few = (
        (starred or levels) and not apart and largest < levels.get(stars + 1, 0 if stars else 0.001)
    )
    if too_many or too_few:
        yield (
            f"{STARS} a coefficient {effect / max(se, 1e-300):.1f} standard errors from 0. Check "
            "whether the brackets really hold standard errors."
        )


def _lacking(finding: Finding, table: Shaped, used: set[tuple[int, int]]) -> Iterator[str]:
    """An SE or n that the table states, and the draft would be without."""
    figures = finding.figures.keys()
    if finding.location in ("mean", "effect") and not figures & PRECISIONS:
        for row, column in ((finding.row, finding.column + 1), (finding.row + 1, finding.column)):
            inside = row < len(table.rows) and column < len(table.headers)
            other = (
                inside
                and column > finding.column
                and (
                    describe(*table.headers[column]).statistic == "p"
                    or NOT_AN_ARM.fullmatch(describe(*table.headers[column]).name)
                )
            )
            if (
                inside
                and not other
                and (row, column) not in used
                and is_figure(text := table.rows[row].cells[column])
            ):
                yield f'It has no SD or standard error, and "{text}" beside it was not used.'
                break
    sized = re.search(r"(?i)\bn ?[=:\ufffd] ?\d", table.header(finding.column))
    if (
        sized
        and not figures & {"n", "exposure"}
        and finding.location != "effect"
        and not finding.doubts
    ):
        yield "Its heading states an n, which could not be tied to it."


def _arms(
    finding: Finding, findings: list[Finding], cells: Cells, used: set[tuple[int, int]]
) -> Iterator[str]:
    if finding.location == "effect":
        return
    cell = cells[finding.row, finding.column]
    others = [other for other in cells.beside(cell) if other != cell]
    for other in others:
        if other.place not in used and is_figure(other.text):
            yield f'The result of "{other.arm}", {other.text}, could not be read.'
    for other in cells.row(cell.row):
        nameless = not other.arm or "=" in other.arm or other.arm.count("(") != other.arm.count(")")
        if (
            nameless
            and other.statistic == cell.statistic
            and other.place not in used
            and other.entry
            and other.entry.asides
        ):
            yield f"{other.text}, in the same row, could not be tied to an arm."
    if cells.arms_in_rows and not others:
        for other in cells.column(cell.column):
            unread = other.place not in used and other.entry and other.entry.asides
            if unread and other.statistic == cell.statistic and abs(other.row - cell.row) == 1:
                yield f"{other.text}, in the next row, could not be tied to an arm."
    places = {other.place for other in others}
    rivals = [f for f in findings if (f.row, f.column) in places]
    if any(rival.location != finding.location for rival in rivals):
        yield "The arms' figures were read as different kinds."
    if any(rival.arm == finding.arm for rival in rivals):
        yield f'Several results for one outcome are named "{finding.arm}".'
    if not finding.figures.keys() & {"n", "exposure"} and not finding.doubts:
        line = [
            *cells.row(cell.row),
            *cells.column(cell.column),
        ]
        stated = [c for c in line if c.statistic == "n" and c.arm == cell.arm and c.text]
        idle = [
            c
            for c in line
            if c.place not in used and c.entry and c.entry.is_whole and not c.entry.asides
        ]
        stated += [c for c in idle if _NAMES_N.match(c.top.name) or _NAMES_N.match(c.side.name)]
        noted = len(re.findall(r"(?i)\bn ?= ?\d", " ".join(cells.table.legend))) > 1
        if stated or noted or any("n" in rival.figures for rival in rivals):
            yield "The table states an n for its arms, which could not be tied to this result."
    above = cells.table.rows[finding.row].above
    if above and not any(part.statistic in LOCATIONS or part.n for part in cell.top.parts[-1:]):
        yield (
            "The table has new headings part-way down. Check that the arm and the figures are "
            "right."
        )
