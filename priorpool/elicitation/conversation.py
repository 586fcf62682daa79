"""The same questions asked one at a time, with each answer played back and saved."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from priorpool.elicitation.questionnaire import (
    ABOUT_THE_AVERAGE,
    CALIBRATION_BLANKS,
    Blank,
    Key,
    Questionnaire,
)
from priorpool.elicitation.saved import SavedAnswers, Values
from priorpool.elicitation.workbook import COMMENT
from priorpool.errors import InputError
from priorpool.importers.experts.answers import judgement_of
from priorpool.importers.experts.judgements import Judgement, as_fraction, from_quantiles
from priorpool.importers.experts.panel import checked, fitted
from priorpool.labels import counted
from priorpool.log import Log
from priorpool.printing import printable
from priorpool.sources import Context
from priorpool.tables.numbers import parse_number


@dataclass
class Conversation:
    questionnaire: Questionnaire
    path: Path
    ask: Callable[[str], str]
    write: Callable[[str], None]
    saved: SavedAnswers = field(init=False)

    def __post_init__(self) -> None:
        self.saved = SavedAnswers(self.questionnaire, self.path)

    def say(self, text: str) -> None:
        self.write(textwrap.fill(printable(text), 79))

    def run(self, expert: str | None) -> bool:
        form = self.questionnaire
        name, answers = expert, self.saved.answers
        if self.path.exists():
            name = self.saved.resume(expert)
            self.say(f"Carrying on from {counted(len(answers), 'saved answer')}.")
        try:
            for text in form.about:
                self.say(text)
            self.say(f"{form.subject} {ABOUT_THE_AVERAGE}")
            self.say("Press Enter to skip a question. Answers are saved as you go; Ctrl-C stops.")
            while not name:
                name = self.ask("Your name: ").strip()
            questions = [(labels, form.blanks) for labels in form.rows]
            questions += [((text,), CALIBRATION_BLANKS) for text in form.calibration]
            for number, (labels, blanks) in enumerate(questions, 1):
                if answers.get(labels, {}).keys() - {COMMENT}:
                    continue
                about = ", ".join(
                    f"{h}: {text}" for h, text in zip(form.headers, labels, strict=False)
                )
                self.write("")
                self.say(
                    f"Question {number} of {len(questions)}. "
                    f"{about if blanks is form.blanks else labels[0]}"
                )
                if values := self._answer(name, blanks):
                    self.saved.add(name, labels, values)
        except (KeyboardInterrupt, EOFError):
            self.write("")
            self.say(f"Stopped. {self._saved()} Run the same command to carry on.")
            return False
        self.say(f"Thank you. {self._saved()}")
        return True

    def _saved(self) -> str:
        return (
            f"{counted(len(self.saved.answers), 'answer')} saved in {self.path}."
            if self.saved.answers
            else "Nothing was saved."
        )

    def _answer(self, name: str, blanks: Sequence[Blank]) -> Values:
        """Empty if the question is skipped."""
        while True:
            values: dict[Key, float] = {}
            for blank in blanks:
                value = self._number(
                    blank, blanks, optional=not values or isinstance(blank.key, tuple)
                )
                if value is not None:
                    values[blank.key] = value
                elif not isinstance(blank.key, tuple):
                    return {}
            if not values:
                return {}
            try:
                self._play_back(name, values, blanks is CALIBRATION_BLANKS)
            except InputError as error:
                self.say(
                    f"That cannot be used: {_to_expert(error.problems[0].message, name)} Please "
                    "try again."
                )
                continue
            reply = "?"
            while reply not in ("", "y", "yes", "n", "no"):
                reply = self.ask("Keep this answer? [Y/n] ").strip().lower()
            if not reply.startswith("n"):
                return dict(values)

    def _number(self, blank: Blank, blanks: Sequence[Blank], optional: bool) -> float | None:
        percent = (
            self.questionnaire.rate
            and blanks is not CALIBRATION_BLANKS
            and not isinstance(blank.key, tuple)
        )
        while True:
            sign = " (%)" if percent and blank.key != "confidence" else ""
            text = self.ask(f"  {self.questionnaire.prompt(blank)}{sign}: ").strip()
            typed = parse_number(text)
            if not text and optional:
                return None
            if typed is None or typed.unit:
                self.say("Please type a number.")
            elif typed.ambiguous and "," in text:
                self.say(
                    f"Is that {typed.point:g} or {typed.comma:g}? Please type it without a comma."
                )
            else:
                value = typed.value
                if blank.key == "confidence":
                    return round(100 * as_fraction(value, typed.percent), 10)
                return value / 100 if percent else value

    def _play_back(self, name: str, values: dict[Key, float], calibration: bool) -> None:
        form, log = self.questionnaire, Log()
        blank = Judgement(name, "", "", "forecast", (), effect=form.control is not None)
        if calibration:
            from_quantiles(
                blank, {key: value for key, value in values.items() if isinstance(key, float)}
            )
            return
        row: dict[object, float] = {
            b.key: values.get(b.key, math.nan) for b in form.blanks if b.key != "confidence"
        }
        judgement = judgement_of(
            blank,
            row,
            [k for k in values if k != "confidence"],
            values.get("confidence", math.nan) / 100,
            log,
        )
        if outside := [v for v in judgement.values if not form.bounds[0] <= v <= form.bounds[1]]:
            raise judgement.refusal(
                "out-of-bounds", f"{form.text(outside[0])} is not a possible value."
            )
        context = Context(
            binary=form.rate, bounds=None if form.control else form.bounds, measure=form.measure
        )
        belief = fitted(checked(judgement, context, log), context, log)
        low, q1, q3, high = map(
            form.text, form.measure.shown(belief.quantile(np.array([0.05, 0.25, 0.75, 0.95])))
        )
        self.say(
            f"This says: even odds that the {form.it} is between {q1} and {q3}, a 1 in 20 chance "
            f"that it is below {low}, and the same that it is above {high}."
        )
        worth = sum(belief.shapes) if belief.beta else form.sigma and (form.sigma / belief.se) ** 2
        if worth:
            self.say(
                f"That is as sure as you would be after measuring about {max(worth, 1):,.0f} "
                f"{'person' if worth < 1.5 else 'people'}{' in each arm' if form.control else ''}."
            )
        for note in log.notes:
            self.say(f"Note: {_to_expert(note.message, name)}")


def _to_expert(message: str, name: str) -> str:
    """A message without the expert's name, or advice that is meant for the researcher."""
    return message.removeprefix(f"{name}: ").split(" Ask ")[0]
