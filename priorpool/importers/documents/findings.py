"""One result read from a printed table, and how a cell's figures are entered in it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from priorpool.importers.documents import legends
from priorpool.importers.documents.entries import Entry, parse_entry
from priorpool.importers.documents.shape import Shaped
from priorpool.tables.compound import PAIR_FIELDS, split_pair

_CLOSING = {"(": ")", "[": "]", "±": ""}
UNCLEAR = "?"


@dataclass
class Finding:
    """One arm's result or one effect. `figures` are still text, under the draft's headers."""

    row: int
    column: int
    arm: str
    study: str = ""
    stars: int = 0
    figures: dict[str, str] = field(default_factory=dict)
    printed: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def record(self, entry: Entry, location: str, texts: tuple[str, ...], table: Shaped) -> None:
        """`texts` are the cell's own headings, which speak before the caption and notes."""
        figures, sources = self.figures, (*texts, table.caption, table.notes)
        self.stars = entry.stars
        if entry.of:
            figures |= {"events": entry.value, "n": entry.of}
            return
        singles = [aside.values[0] for aside in entry.asides if len(aside.values) == 1]
        if location != "effect" and entry.value.endswith("%"):
            location = "percent"
        elif location == "events" or (location != "effect" and any("%" in s for s in singles)):
            figures |= {"events": entry.value} | ({"percent": singles[0]} if singles else {})
            return
        for aside in entry.asides:
            pair = len(aside.values) == 2
            named = aside.mark + aside.named + _CLOSING[aside.mark]
            meaning = legends.bracket_meaning(aside.mark, pair, named, *sources)
            location = "median" if meaning == "iqr" and location == "mean" else location
            if aside.named.lower() == "n":
                figures["n"] = aside.values[0]
            elif pair and meaning:
                self._record_pair(meaning, aside.values, (aside.named, *sources))
            elif meaning:
                figures[meaning] = aside.values[0]
            elif location == "percent" and not pair and re.search(r"% ?\(n", " ".join(texts)):
                figures["events"] = aside.values[0]
            else:
                figures.setdefault("spread", " to ".join(aside.values))
        figures[location] = entry.value
        if figures.keys() & {"sd", "se", "t", "p", "lower"}:
            figures.pop("spread", None)

    def attach(self, statistic: str, text: str, texts: tuple[str, ...]) -> None:
        """A figure that has a column or a row to itself, such as an SD."""
        pair, entry = split_pair(text), parse_entry(text.strip("()[]"))
        needless = statistic in ("t", "p") and self.figures.keys() & {
            "se",
            "lower",
            "mean",
            "events",
        }
        if statistic in PAIR_FIELDS and pair:
            self._record_pair(statistic, pair, texts)
        elif entry and statistic not in ("interval", "range") and not needless:
            self.figures.setdefault(statistic, entry.value)
        else:
            return
        self.printed.append(text)

    def _record_pair(self, meaning: str, values: tuple[str, ...], texts: tuple[str, ...]) -> None:
        self.figures |= zip(PAIR_FIELDS[meaning], values, strict=True)
        if meaning == "interval" and (level := legends.interval_level(*texts)):
            self.figures["interval level"] = f"{level:g}"

    def hold(self, doubt: str) -> None:
        """Mark an effect so that it is refused until someone has looked at it."""
        self.figures["measure"] = UNCLEAR
        self.doubts.append(f'{doubt} Correct the draft, and fill in "measure".')

    def set_measure(self, measure: str) -> None:
        self.figures["measure"] = measure
        if measure == UNCLEAR:
            self.hold("this may not be a difference in the outcome's units.")
