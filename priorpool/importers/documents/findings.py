"""One result read from a printed table, and how a cell's figures are entered in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from priorpool.importers.documents import legends
from priorpool.importers.documents.entries import Aside, Entry, pair_in, parse_entry, tidy
from priorpool.importers.documents.shape import Shaped
from priorpool.tables.compound import PAIR_FIELDS

UNCLEAR = "?"
PRECISIONS = {"sd", "se", "t", "p", "lower", "q1", "iqr", "min", "spread"}
_CLOSING = {"(": ")", "[": "]", "±": ""}
# What may stand beside each kind of figure: alone, and as a pair.
_POSSIBLE = {
    "effect": (("se", "t", "p"), ("interval",)),
    "median": (("iqr",), ("iqr", "range", "interval")),
    "percent": (("se",), ("interval",)),
    "mean": (("sd", "se"), ("interval", "range")),
}


@dataclass
class Finding:
    """One arm's result or one effect. `figures` are still text, under the draft's headers.

    `cells` are the rows and columns that they came from, with what each was read as. Arms and
    effects with the same `outcome` belong together. `doubts` are for a person to settle.
    """

    row: int
    column: int
    arm: str
    study: str = ""
    outcome: str = ""
    stars: int = 0
    figures: dict[str, str] = field(default_factory=dict)
    printed: list[str] = field(default_factory=list)
    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def location(self) -> str:
        names = ("effect", "events", "percent", "median", "mean")
        return next((name for name in names if name in self.figures), "")

    def record(self, entry: Entry, location: str, texts: tuple[str, ...], table: Shaped) -> None:
        """`texts` are the cell's own headings, which speak before the caption and notes."""
        figures, shares = self.figures, entry.singles
        self.stars = entry.stars
        figures |= {"n": entry.size} if entry.size else {}
        if location != "effect" and entry.value.endswith("%"):
            location = "percent"
        if entry.of:
            figures |= {"events": entry.value, "n": entry.of}
        elif location == "events" or (
            location not in ("effect", "percent") and any("%" in s for s in shares)
        ):
            figures |= {"events": entry.value} | ({"percent": shares[0]} if shares else {})
        else:
            for aside in (aside for aside in entry.asides if aside.named.lower() != "n"):
                location = self._record_aside(aside, location, (*texts, *table.legend))
            figures[location] = entry.value
        if figures.keys() & {"sd", "se", "t", "lower"}:
            figures.pop("spread", None)
        self.cells[self.row, self.column] = ", ".join(sorted(figures, key=self.location.__ne__))

    def _record_aside(self, aside: Aside, location: str, texts: tuple[str, ...]) -> str:
        """Returns the location, since quartiles show a figure to be a median."""
        pair, named = len(aside.values) == 2, aside.mark + aside.named + _CLOSING[aside.mark]
        if aside.named.lower() in ("t", "p"):
            self.figures.setdefault(aside.named.lower(), aside.values[0])
            return location
        possible = _POSSIBLE[location][pair]
        meaning = legends.bracket_meaning(aside.mark, possible, named, *texts)
        if not meaning and location == "mean":
            meaning = legends.bracket_meaning(aside.mark, ["iqr"], named, *texts)
            unopposed = pair or not legends.bracket_meaning(aside.mark, ["sd"], *texts)
            meaning, location = ("iqr", "median") if meaning and unopposed else ("", location)
        if not meaning and pair and location == "effect":
            meaning = "interval"
            if not any("interval" in legends.statistics_in(text) for text in texts):
                self.doubts.append(
                    "Its brackets were read as a 95% interval, which the table does not say."
                )
        if pair and meaning:
            self._record_pair(meaning, aside.values, (aside.named, *texts))
        elif meaning:
            self.figures.setdefault(meaning, aside.values[0])
        elif location == "percent" and not pair and re.search(r"(?i)% ?\(n", " ".join(texts)):
            self.figures["events"] = aside.values[0]
        else:
            self.figures.setdefault("spread", " to ".join(aside.values))
        return location

    def says_se(self, entry: Entry, texts: tuple[str, ...]) -> bool:
        """With no means in the table, a legend that names SDs too leaves its brackets open."""
        marks = (aside.mark for aside in entry.asides if aside.values == (self.figures["se"],))
        said = (legends.bracket_meaning(mark, ("sd", "se"), *texts) for mark in marks)
        return any(aside.named for aside in entry.asides) or "se" in said

    def attach(
        self, statistic: str, place: tuple[int, int], text: str, texts: tuple[str, ...]
    ) -> None:
        """A figure that has a column or a row to itself, such as an SD."""
        pair, entry = pair_in(text), parse_entry(tidy(text).strip("()[]± "))
        known = self.figures.keys() & {"se", "lower", "mean", "events", "median", "percent"}
        if statistic in PAIR_FIELDS and pair:
            self._record_pair(statistic, pair, texts)
        elif (
            entry
            and statistic not in ("interval", "range")
            and not (statistic in ("t", "p") and known)
        ):
            self.figures.setdefault(statistic, entry.value)
            if statistic == "lower" and (level := legends.interval_level(*texts)):
                self.figures["interval level"] = f"{level:g}"
        else:
            return
        self.printed.append(text)
        self.cells[place] = statistic

    def _record_pair(self, meaning: str, values: tuple[str, ...], texts: tuple[str, ...]) -> None:
        self.figures |= zip(PAIR_FIELDS[meaning], values, strict=True)
        if meaning == "interval" and (level := legends.interval_level(*texts)):
            self.figures["interval level"] = f"{level:g}"

    def hold(self, doubt: str) -> None:
        """Leave an effect's kind open, so that it is refused until someone has filled it in."""
        self.figures["measure"] = UNCLEAR
        self.doubts.append(f'{doubt} Correct the draft, and fill in "measure".')

    def set_measure(self, measure: str) -> None:
        self.figures["measure"] = measure
        if measure == UNCLEAR:
            self.hold("This may not be a difference in the outcome's units.")


@dataclass(frozen=True)
class Found:
    """A table with its results. `number` is its place in the document's list, where that is known.

    A registry's results are `is_stated` field by field, so they have no layout to correct.
    """

    table: Shaped
    kind: str
    findings: list[Finding]
    number: int | None = None
    is_stated: bool = False
