"""Effects that stand beside the arms' results: their arm, their kind and their units."""

from __future__ import annotations

import re
from collections.abc import Mapping

from priorpool.importers.documents import legends
from priorpool.importers.documents.cells import Cell, Cells
from priorpool.importers.documents.entries import Entry, number, rounding
from priorpool.importers.documents.findings import UNCLEAR, Finding
from priorpool.importers.documents.headings import describe
from priorpool.importers.documents.legends import CONTROL, words
from priorpool.importers.documents.sizes import total_size

ANY_ARM = "treatment"
_COMPARED = words(
    r"^(?:.*(?:[:,(] ?|(?:effect|difference|ratio) (?:for|of) ))?([^:,(]+?) (?:vs\.?|"
    r"versus|minus|v) (.+)"
)
_REVERSED = words(rf"{CONTROL.pattern}(?: group| arm)?\s*(-|minus|vs\.?|versus)\s*(?!mean|group)\w")
_OF_DIFFERENCES = words(r"diff|\b[MR]D\b")


def start_effect(finding: Finding, entry: Entry, cell: Cell, cells: Cells) -> None:
    table = cells.table
    naming = cell.top if cell.top.is_effect or not cell.is_effect else cell.side
    finding.record(entry, "effect", cell.texts, table)
    several = len({m[1] for c in cells.columns if (m := _COMPARED.search(c.name))}) > 1
    compared = _COMPARED.search(naming.name) if several or naming is cell.side else None
    if compared:
        finding.arm = compared[1]
        if not CONTROL.search(compared[2]):
            finding.doubts.append(f'It is against "{compared[2]}", which may not be the control.')
    elif (
        (cell.top.is_effect and not cells.arms_in_rows)
        or not cell.arm
        or any(
            cell.arm in describe(*row.sections).name
            for row in table.rows[cell.row + 1 : cell.row + 2]
        )
    ):
        finding.arm = ANY_ARM
    if size := total_size(finding, cell, cells):
        finding.figures.setdefault("n", size)
    heading = cell.side if cell.side.is_effect and not cell.top.is_effect else naming
    own = f"{heading.name} {cell.section * (heading is cell.side)}"
    measure = legends.measure_in(own)
    if measure == "MD" and not _OF_DIFFERENCES.search(own):
        measure = "MD" if legends.measure_in(*cell.texts, *table.legend) == "MD" else UNCLEAR
    elif measure in ("OR", "RR", "HR", "IRR") and _OF_DIFFERENCES.search(own):
        measure = UNCLEAR
    finding.figures["measure"] = UNCLEAR if re.search(r"β|^[dg]$|\bES\b", heading.name) else measure
    if _REVERSED.search(own):
        finding.hold("This is the control minus the other arm, so its sign must be turned.")


def settle_effects(found: Mapping[tuple[int, int], Finding], cells: Cells) -> list[Finding]:
    """Give effects their units and any lone control mean, and check them against the arms."""
    dropped, lines = set(), dict[object, list[Finding]]()

    def key(finding: Finding) -> object:
        row = cells.table.rows[finding.row]
        return (finding.study, row.sections) if cells.arms_in_rows else finding.row

    for finding in found.values():
        lines.setdefault(key(finding), []).append(finding)
    for place, finding in found.items():
        if finding.location != "effect":
            continue
        beside = [f for f in lines[key(finding)] if f.location != "effect"]
        if not beside and not cells.arms_in_rows and cells[place].side.is_effect:
            earlier = [f for f in found.values() if f.row < finding.row and f.location != "effect"]
            beside = [f for f in earlier if f.row == earlier[-1].row]
        elif len(beside) == 1 and _is_lone_control_mean(beside[0]):
            finding.figures["control mean"] = beside[0].figures["mean"]
            finding.cells[beside[0].row, beside[0].column] = "control mean"
            dropped.add((beside[0].row, beside[0].column))
        _settle(finding, beside, cells[place])
    return [finding for place, finding in found.items() if place not in dropped]


def _is_lone_control_mean(finding: Finding) -> bool:
    """One with no n of its own, which can only serve the effects beside it."""
    figures = finding.figures.keys()
    return "mean" in figures and not figures & {"n", "lower"} and bool(CONTROL.search(finding.arm))


def _settle(effect: Finding, arms: list[Finding], cell: Cell) -> None:
    rates = any(f.location in ("events", "percent") for f in arms)
    gaps, text = _gaps(arms), effect.figures["effect"]
    slack = 2.1 * max([rounding(text), *(rounding(f.figures[f.location]) for f in arms)])
    matched = any(abs(number(text) - gap) <= slack for gap, _ in gaps)
    if effect.figures["measure"] == UNCLEAR and not effect.doubts:
        telling = matched and not rates and abs(number(text)) > 3 * slack
        effect.set_measure("MD" if telling else UNCLEAR)
    if effect.figures["measure"] == "MD":
        _compare(effect, gaps, slack, rates)
        if rates or text.endswith("%"):
            _from_points(effect, cell, matched)
    elif (
        arms and all("sd" in f.figures for f in arms) and effect.figures["measure"] in ("OR", "RR")
    ):
        effect.doubts.append("It was read as a ratio of rates, but the arms' figures are means.")
    elif rates and effect.figures["measure"] in ("OR", "RR", "HR", "IRR") and number(text) > 0:
        known = [gap for gap, ordered in gaps if ordered]
        if (
            known
            and all(gap * (number(text) - 1) < 0 and abs(gap) > 2 for gap in known)
            and abs(number(text) - 1) > 0.1
        ):
            effect.doubts.append(
                "The arms' rates differ the other way; it may be control over treatment."
            )


def _level(finding: Finding) -> float:
    """A mean, or a rate in percentage points."""
    figures = finding.figures
    if "events" in figures and number(figures.get("n", "")) > 0:
        return 100 * number(figures["events"]) / number(figures["n"])
    return number(figures.get("percent") or figures.get("mean") or figures.get("median", ""))


def _gaps(arms: list[Finding]) -> list[tuple[float, bool]]:
    """Each arm less the control, at one time or in change; with whether the control is known."""
    names = list(dict.fromkeys(f.arm for f in arms))
    controls = [name for name in names if CONTROL.search(name)]
    levels = {name: [_level(f) for f in arms if f.arm == name] for name in names}
    pairs = [(a, b) for a in names for b in controls or names if a != b]
    gaps = []
    for first, second in pairs:
        at_once = [a - b for a, b in zip(levels[first], levels[second], strict=False)]
        gaps += [*at_once, *(later - at_once[0] for later in at_once[1:])]
    return [(gap, bool(controls)) for gap in gaps if gap == gap]


def _compare(effect: Finding, gaps: list[tuple[float, bool]], slack: float, rates: bool) -> None:
    """An adjusted effect need not equal the arms' difference, but should not be far from it."""
    figures = effect.figures
    value, se = number(figures["effect"]), number(figures.get("se", ""))
    if "lower" in figures and "upper" in figures:
        se = (number(figures["upper"]) - number(figures["lower"])) / 4
    options = [gap * unit for gap, _ in gaps for unit in ((1, 0.01) if rates else (1,))]
    if not options:
        return
    off, turned = (min(abs(sign * value - gap) for gap in options) for sign in (1, -1))
    if off > slack + (se if se > 0 else 0) / 2 and turned < off / 3:
        effect.doubts.append(
            f"The arms differ by {-value:g} or so; it may be the control minus the other arm."
        )
    elif off > slack + 3 * se:
        closest = min(options, key=lambda gap: abs(value - gap))
        effect.doubts.append(f"It is far from the arms' own difference, {closest:.3g}.")


def _from_points(finding: Finding, cell: Cell, matched: bool) -> None:
    """A difference of rates is usually printed in percentage points; a draft holds fractions."""
    figures = finding.figures
    names = [name for name in ("effect", "se", "lower", "upper", "spread") if name in figures]
    values = [number(figures[name]) for name in names]
    said = (
        re.search(r"(?i)point|\bpp\b|\(%\)|, %", " ".join(cell.texts[:1]))
        or "%" in figures["effect"]
    )
    in_points = said or max(map(abs, values)) > 1 or (matched and abs(values[0]) > 0.2)
    if not (_OF_DIFFERENCES.search(" ".join(cell.texts[:3])) and in_points) or "spread" in names:
        finding.hold("This effect on a rate could be a ratio, a fraction or percentage points.")
        return
    pairs = zip(names, values, strict=True)
    figures |= {name: f"{value / 100:.10f}".rstrip("0") for name, value in pairs}
    figures["measure"] = "RD"
