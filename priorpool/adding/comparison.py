"""Which of a file's arms are the experiment's."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from priorpool.errors import Choice, Question
from priorpool.importers.reading import Aim
from priorpool.importers.roles import is_inactive, role_of
from priorpool.labels import counted, label_key, listing, quoted
from priorpool.questions import question
from priorpool.settings import SourceSettings
from priorpool.sources import CONTROL, NAMED, TREATMENT


@dataclass(frozen=True)
class Comparison:
    """`sources` holds each source's arms as written. `whole` takes every row as it is laid out.

    With `pairs_only`, choosing a comparison excludes the studies that do not make it.
    """

    sources: Mapping[str, Sequence[str]]
    roles: Mapping[str, int]
    settings: SourceSettings
    aim: Aim
    where: str
    whole: list[Choice] = field(default_factory=list)
    pairs_only: bool = False

    @property
    def _wanted(self) -> tuple[str, ...]:
        return self.aim.arms or ("control", "treatment")

    @property
    def _control(self) -> str | None:
        return self.aim.control if self.aim.arms else "control"

    def _match(self, name: str) -> str | None:
        mapped = {label_key(old): new for old, new in self.settings.arms.items()}
        new = mapped.get(label_key(name), name)
        found = next((arm for arm in self._wanted if label_key(arm) == label_key(new)), None)
        by_convention = new != name or self.roles.get(name, NAMED) != NAMED
        role = role_of(new) if by_convention and self._control else NAMED
        if found is None and role == CONTROL:
            return self._control
        return (
            self._wanted[1] if not found and role == TREATMENT and len(self._wanted) == 2 else found
        )

    def undecided(self) -> Question | Choice | None:
        """A question, or the one sensible answer, or nothing if every arm is known."""
        matches = {name: self._match(name) for arms in self.sources.values() for name in arms}
        unknown = [name for name, arm in matches.items() if arm is None]
        if not unknown:
            return None
        free = [arm for arm in self._wanted if arm not in matches.values()]
        if plain := self._evident(unknown, free):
            return plain
        if len(self._wanted) == 2 and self._control and len(matches) > 1:
            text, choices = "Which comparison to take?", list(self._pairs(matches))
        else:
            text = f'Which arm is "{unknown[0]}"?'
            choices = [Choice(arm, {"arms": {unknown[0]: arm}}) for arm in self._wanted]
            choices.append(Choice("none: leave it out", {"ignore_arms": unknown[:1]}))
        if len(unknown) > 1 and len(free) < len(self._wanted) and not self.pairs_only:
            choices.append(Choice(f"leave out {quoted(unknown, 3)}", {"ignore_arms": unknown}))
        finding = f"it has the arms {quoted(matches)}"
        finding += f", and the experiment has {listing(self.aim.arms)}." if self.aim.arms else "."
        return question("error", "unknown-arm", finding, text, choices, self.where, "")

    def _is_control(self, name: str) -> bool:
        return is_inactive(name) or self.roles.get(name) == CONTROL

    def _evident(self, unknown: list[str], free: list[str]) -> Choice | None:
        controls = [name for name in unknown if is_inactive(name)]
        others = [name for name in unknown if name not in controls]
        treated = [arm for arm in free if arm != self._control]
        if len(controls) > (self._control in free) or len(others) > 1:
            return None
        if others and (len(treated) != 1 or (self._control in free and not controls)):
            return None
        arms = dict.fromkeys(controls, self._control) | dict.fromkeys(
            others, treated[0] if others else ""
        )
        return Choice(
            listing(f'"{old}" was taken to be {new}' for old, new in arms.items()), {"arms": arms}
        )

    def _pairs(self, matches: dict[str, str | None]) -> Iterator[Choice]:
        control, treated = self._wanted
        counts = Counter(
            pair for arms in self.sources.values() for pair in itertools.permutations(arms, 2)
        )
        counts = counts or Counter(dict.fromkeys(itertools.permutations(matches, 2), 0))

        def rank(pair: tuple[str, str]) -> tuple[int, int]:
            fits = (matches[pair[0]] == treated) + (matches[pair[1]] == control)
            return -2 * fits - self._is_control(pair[1]) + self._is_control(pair[0]), -counts[pair]

        ranked = [
            p
            for p in sorted(counts, key=rank)
            if matches[p[0]] != control and matches[p[1]] != treated
        ]
        pairs = [self._choice([first], [second], matches) for first, second in ranked]
        inactive = [n for n in matches if is_inactive(n) or matches[n] == control]
        active = [name for name in matches if name not in inactive]
        broad = list(self.whole)
        if inactive and active and len(matches) > 2:
            broad.append(self._choice(active, inactive, matches))
        if len(inactive) > 1 and 1 < len(active) <= 20:
            pairs += [self._choice([name], inactive, matches) for name in active]
        # Where no two studies compare the same arms, the user most likely wants them all.
        scattered = not ranked or counts[ranked[0]] < 2
        yield from [*broad, *pairs] if scattered else [*pairs[:5], *broad, *pairs[5:]]

    def _choice(
        self, treated: list[str], control: list[str], matches: dict[str, str | None]
    ) -> Choice:
        sides = dict.fromkeys(treated, self._wanted[1]) | dict.fromkeys(control, self._wanted[0])
        making = {
            source: arms
            for source, arms in self.sources.items()
            if set(arms) & set(treated) and set(arms) & set(control)
        }
        kept = making if self.pairs_only and making else self.sources
        settings: dict[str, Any] = {
            "arms": {old: new for old, new in sides.items() if matches[old] != new},
            "ignore_arms": [
                n for n in matches if n not in sides and any(n in a for a in kept.values())
            ],
            "exclude": {"study": [source for source in self.sources if source not in kept]},
        }
        settings = {
            name: value for name, value in settings.items() if value and value != {"study": []}
        }
        first = treated[0] if len(treated) == 1 else "every other arm"
        label = f"{first} against {listing(control, 3)}"
        return Choice(
            label, settings, counted(len(making), "study", "studies") if self.pairs_only else ""
        )
